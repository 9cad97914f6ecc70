# @package _global_
# The paper's networks, optimiser and sizes.
# It states no number of steps; ours are in paper.steps. What it does otherwise for one choice
# alone is in experiment_at/paper/, reference_at/paper/ and method_at/paper/.
defaults:
  - override /network: paper
  - override /reference_network: auto
  - override /optimizer: adam
  - _self_
budget:
  name: paper
  samples: 10000
  held_out: 100000
  mine_steps: 5000
  classifier:
    network: {width: 2000, depth: 5}
    steps: 25000
    batch_size: 200
    lr: 1e-4
    weight_decay: 0.0
    betas: [0.5, 0.9]
    schedule: constant
    label_smoothing: 0.0
  decoder:
    network: ${budget.vgg16}
    steps: 25000
    batch_size: 200
    lr: 1e-4
    betas: [0.5, 0.9]
    schedule: constant
  vgg16: {_target_: fmca.networks.decoders.VGG16Decoder, _partial_: true}
components: ${paper.components}
network:
  head: ${paper.head}
epsilon: ${paper.epsilon}
batch_size: 200
objective: logdet
beta: ${paper.beta}
schedule: constant
optimizer:
  lr: 1e-4
  betas: [0.5, 0.9]
  weight_decay: 0.0
trainer:
  max_steps: ${paper.steps}
