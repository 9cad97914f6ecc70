# What every run starts from.
experiment: ???     # its name, which its file gives
seed: 0
components: 16      # K, the outputs of each network
epsilon: 1e-3       # added to the diagonal of the moments
objective: logdet   # or trace
beta: 0.9           # decay of the adaptive moments; 0 gives the plain batch gradient
batch_size: 1024    # of all processes together
schedule: triangle  # or constant
reference_network: {_target_: '???'}  # g, as its group chooses it; {} gives it f's architecture

module:
  _target_: fmca.modules.variants.PairedModule
  reference_network: ${reference_network}

trainer:            # Lightning's arguments; add others as +trainer.NAME=VALUE
  max_steps: 1000
  accelerator: auto # CUDA, then MPS, then the CPU
  precision: auto   # bf16-mixed where the hardware has it; 32-true turns it off
  devices: 1
  num_nodes: 1
  strategy: auto

budget:             # the sizes of the data and of the evaluation
  name: laptop
  samples: 1000000  # of a distribution, to train on
  held_out: 4000000
  trial_samples: 10000  # of a series, or of one trial of a method
  mine_steps: 500
  images: null      # null is all of them
  trips: null
  picture_size: 32  # the side of your own pictures
  decoded_size: null  # larger images are reduced to this side for R-Err
  augment_labelled: true
  classifier:       # measures the accuracy of image codes
    _target_: fmca.evaluation.probes.Probe
    network: {_target_: fmca.networks.mlp.MLP, _partial_: true, width: 512, depth: 1}
    steps: 1000
    batch_size: 512
    lr: 3e-3
    weight_decay: 0.5
  decoder:          # measures their R-Err
    _target_: fmca.evaluation.probes.Probe
    network: {_target_: fmca.networks.decoders.MLPDecoder, _partial_: true, width: 512, depth: 1}
    steps: 600
    batch_size: 256
    lr: 3e-3

own:                # what network=own and the like choose: the experiment's file fills it
  usual_reference_network: null
  reference_network: ${own.usual_reference_network}

paper:              # what budget=paper takes from the experiment
  steps: 2000
  beta: 0.0
  components: 50
  epsilon: 1e-3
  head: sigmoid

resume: null        # a run's folder: go on with that run
evaluate: null      # a finished run's folder: evaluate its networks again, into a new folder
init: null          # a run's folder: start from its weights
optimized_metric: null  # what the job returns to a search, such as Optuna's
checkpoint_seconds: 30
progress: true

hydra:
  output_subdir: null  # The run keeps its own config.json.
  job:
    name: train
    chdir: false
  run:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S-%f}_${oc.select:experiment,unnamed}
  sweep:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S-%f}_sweep
  callbacks:
    summary: {_target_: fmca.runs.multirun.SweepStart}
  help:
    app_name: fmca train
    template: |
      Run one experiment, or with -m a sweep. Choose from a group as GROUP=CHOICE, and set a key as
      KEY=VALUE. --cfg job prints the keys of a run, and --hydra-help lists Hydra's own flags.

        python train.py experiment=digits_fc epsilon=0.01 trainer.max_steps=300
        python train.py -m experiment=gauss,spiral seed=0,1,2
        python train.py evaluate=outputs/RUN budget.classifier.steps=3000

      ${choices:}
      == The keys of this run ==

      $CONFIG
