# @package _global_
# FMCA-PT on small digits: two patches of each image.
defaults:
  - override /dataset: digits
  - override /reference: patches
experiment: digits_pt
components: 128
epsilon: 1e-1
objective: logdet
beta: 0.5
batch_size: 256
schedule: triangle
trainer: {max_steps: 300}
paper: {steps: 50000, components: 128, beta: 0.9, epsilon: 1e-1, head: sigmoid}  # for budget=paper
own:
  reference: {views: 2, augment: {area: [0.5, 1.0], flip: false, turn: 15}}
  network:  # g is f itself.
    _target_: fmca.networks.convnet.ConvNet
    outputs: ${components}
    width: 32
    grid: 1
    hidden: 512
    head: sphere
  optimizer:
    _target_: fmca.modules.optimizers.Muon
    matrix_lr: 0.05  # of the weights
    lr: 3e-3  # of the rest
    betas: [0.9, 0.99]
    momentum: 0.8
    weight_decay: 0.0
    fused: true
