# @package _global_
# FMCA-M on CIFAR-10: each image against itself.
defaults:
  - override /dataset: cifar10
  - override /reference: same
experiment: cifar10_m
components: 128
epsilon: 1e-1
objective: logdet
beta: 0.5
batch_size: 512
schedule: triangle
trainer: {max_steps: 200}
paper: {steps: 50000, components: 128, beta: 0.9, epsilon: 1e-1, head: sigmoid}  # for budget=paper
own:
  network:  # g has the same architecture.
    _target_: fmca.networks.convnet.StridedConvNet
    outputs: ${components}
    width: 24
    grid: 4
    hidden: 0
    head: sphere
  optimizer:
    _target_: fmca.modules.optimizers.Muon
    matrix_lr: 0.02  # of the weights
    lr: 3e-3  # of the rest
    betas: [0.9, 0.99]
    momentum: 0.8
    weight_decay: 0.0
    fused: true
