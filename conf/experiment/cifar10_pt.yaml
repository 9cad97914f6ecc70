# @package _global_
# FMCA-PT on CIFAR-10: patches of each image.
defaults:
  - override /dataset: cifar10
  - override /reference: patches
experiment: cifar10_pt
components: 128
epsilon: 3e-1
objective: logdet
beta: 0.5
batch_size: 128  # images, of 4 patches each
schedule: triangle
trainer: {max_steps: 1800}
paper: {steps: 50000, components: 128, beta: 0.9, epsilon: 1e-1, head: sigmoid}  # for budget=paper
own:
  reference: {views: 4, augment: {size: 0.625}}
  network:  # g is f itself.
    _target_: fmca.networks.convnet.ConvNet
    outputs: ${components}
    width: 64
    grid: 1
    hidden: 1024
    head: sphere
  optimizer:
    _target_: fmca.modules.optimizers.Muon
    matrix_lr: 0.05  # of the weights
    lr: 3e-3  # of the rest
    betas: [0.9, 0.99]
    momentum: 0.8
    weight_decay: 0.0
    fused: true
