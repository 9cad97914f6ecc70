# @package _global_
# The two networks, trained afresh on each of several samples of 10,000 rows.
# One recipe serves every distribution. +runner.trained=false is the untrained control.
defaults:
  - /runner/sampling
  - _self_
  - override /network: mlp
  - override /optimizer: muon
runner:
  _target_: fmca.runs.trials.train_trials
components: 24
epsilon: 1e-4
batch_size: 512
trainer: {max_steps: 600}
network:
  _target_: fmca.networks.mlp.MLP
  outputs: ${components}
  width: 128
  depth: 3
  activation: relu
  head: standard
optimizer: {lr: 3e-3}
