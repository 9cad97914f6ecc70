# @package _global_
# The paper's networks, optimiser and sizes.
# It states no number of steps; ours are in paper.steps.
defaults:
  - laptop@budget
  - /reference_network/paper_noise_mlp@budget.noise_network
  - /reference_network/paper_class_mlp@budget.class_network
  - override /network: paper
  - override /reference_network: auto
  - override /regularization: paper
  - override /optimizer: adam
  - _self_
budget:
  name: paper
  samples: 10000
  held_out: 100000
  patch_size: 1.0
  long_patch_size: 1.0
  shared_patch_network: false
  augment: false  # The paper cuts patches, and changes images in no other way.
  barrier: 0.0    # Its soft states are a plain softmax.
  mine_steps: 5000
  mine: {width: 2000, depth: 3, lr: 1e-4, decay: false}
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
epsilon: ${regularization.epsilon}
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
  precision: auto
