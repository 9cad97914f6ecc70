# @package _global_
# FMCA-C on small digits: each image against its class.
defaults:
  - override /dataset: digits
  - override /reference: label
experiment: digits_c
components: 128
epsilon: 1e-1
objective: logdet
beta: 0.9
batch_size: 256
schedule: triangle
trainer: {max_steps: 200}
paper: {steps: 50000, components: 128, beta: 0.9, epsilon: 1e-1, head: sigmoid}  # for budget=paper
own:
  reference: {augment: {area: [0.8, 1.0], flip: false, turn: 10}}
  network:
    _target_: fmca.networks.convnet.ConvNet
    outputs: ${components}
    width: 32
    grid: 1
    hidden: 512
    head: sphere
  class_network:  # g
    _target_: fmca.networks.mlp.MLP
    outputs: ${components}
    width: 300
    depth: 1
    head: standard
  optimizer:
    _target_: fmca.modules.optimizers.Muon
    matrix_lr: 0.05  # of the weights
    lr: 3e-3  # of the rest
    betas: [0.9, 0.99]
    momentum: 0.8
    weight_decay: 0.0
    fused: true
