# @package _global_
# cifar10_c with a deeper network, for 20 passes over moved and partly covered images.
defaults:
  - override /dataset: cifar10
  - override /reference: label
experiment: cifar10_c
components: 128
epsilon: 3e-1  # The paper's 1e-1 is for sigmoid outputs.
objective: logdet
beta: 0.9
batch_size: 512
schedule: triangle
trainer: {max_steps: 2000}
budget: {name: long}
paper: {steps: 50000, components: 128, beta: 0.9, epsilon: 1e-1, head: sigmoid}  # for budget=paper
own:
  reference: {augment: {shift: 0.125, hole: 0.25}}
  network:
    _target_: fmca.networks.convnet.ResidualConvNet
    outputs: ${components}
    width: 96
    grid: 1
    hidden: 1024
    head: sphere
  class_network:  # g
    _target_: fmca.networks.mlp.MLP
    outputs: ${components}
    width: 300
    depth: 1
    head: standard
  optimizer:
    _target_: fmca.modules.optimizers.Muon
    matrix_lr: 0.07  # of the weights
    lr: 3e-3  # of the rest
    betas: [0.9, 0.99]
    momentum: 0.8
    weight_decay: 0.0
    fused: true
