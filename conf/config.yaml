# The order in which a run's files are merged. A later one wins, and the command line wins over all.
#
# Hydra can change a key, but never take one away. So an experiment describes its networks, its
# optimiser and its reference process under `own`. The choice `own` of a group reads that, and no
# other choice does, so none of it leaks into a network or an optimiser that takes its place.
defaults:
  - shared
  - network: own
  - optional network@reference_network: ${reference_network}  # Any network can be g,
  - optional reference_network: own                           # and so can this group's choices.
  - optimizer: own
  - dataset: gauss
  - reference: paired
  - logger: csv
  - experiment: gauss
  - network/mlp@own.usual_network        # for an experiment that describes none
  - optimizer/adam@own.usual_optimizer
  - method: networks
  - budget: laptop
  - optional experiment_at: ${budget}/${experiment}  # What a budget changes in one choice alone
  - optional reference_at: ${budget}/${reference}
  - optional method_at: ${budget}/${method}
  - decoder: null         # of R-Err; without a choice it is the budget's
  - regularization: null  # Without a choice, ε is the experiment's or the budget's.
  - launcher: basic
  - _self_
  - override hydra/job_logging: none

# Merging onto an interpolation copies what it names, so that network.width=32 finds a key to set.
network: {}
reference_network: {}
optimizer: {}
