# Later entries win: an experiment overlays the groups, and a budget overlays the experiment.
defaults:
  - _self_
  - dataset: gauss
  - reference: paired
  - network: mlp
  - reference_network: auto
  - regularization: weak
  - optimizer: adam
  - logger: csv
  - experiment: gauss
  - method: networks
  - budget: laptop
  - optional sizes: ${budget}/${experiment}  # What a budget changes in one experiment.
  - launcher: basic
  - override hydra/job_logging: none

seed: 0
components: 16      # K, the outputs of each network
epsilon: ${regularization.epsilon}  # added to the diagonal of the moments
objective: logdet   # or trace
beta: 0.9           # decay of the adaptive moments; 0 gives the plain batch gradient
batch_size: 1024    # of all processes together
schedule: triangle  # or constant

module:
  _target_: fmca.modules.variants.PairedModule
  reference_network: ${oc.select:reference_network,null}

trainer:            # Lightning's arguments; add others as +trainer.NAME=VALUE
  max_steps: 1000
  accelerator: auto # CUDA, then MPS, then the CPU
  precision: auto   # bf16-mixed where the hardware has it; 32-true turns it off
  devices: 1
  num_nodes: 1
  strategy: auto

paper:              # what budget=paper takes from the experiment
  steps: 1000
  beta: 0.0
  components: 50
  epsilon: 1e-3
  head: standard_sigmoid  # A plain sigmoid saturates behind the 5×2000 layers.

resume: null        # a run's folder
checkpoint_seconds: 30
progress: true

hydra:
  output_subdir: null  # The run keeps its own config.json.
  job:
    name: train
    chdir: false
  run:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S-%f}_${hydra.runtime.choices.experiment}
  sweep:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S}_sweep
  help:
    app_name: fmca train
    template: |
      Run one experiment, or with -m a sweep. Choose from a group as GROUP=CHOICE, and set a key as
      KEY=VALUE. --cfg job prints the keys of a run, and --hydra-help lists Hydra's own flags.

        python train.py experiment=digits_fc regularization=weak trainer.max_steps=300
        python train.py -m experiment=gauss,spiral seed=0,1,2

      ${choices:}
      == The keys of this run ==

      $CONFIG
