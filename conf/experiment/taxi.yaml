# @package _global_
# Regions of New York, as clusters of the bases of taxi trips.
defaults:
  - override /dataset: taxi
  - override /reference: paired
experiment: taxi
components: 50
epsilon: 1e-4
objective: trace
beta: 0.5
batch_size: 16384
schedule: triangle
trainer: {max_steps: 1000, precision: 32-true}
states: 6
module: {twin: true}  # g starts as a copy of f.
paper: {steps: 50000}  # for budget=paper
own:
  network:  # g has the same architecture.
    _target_: fmca.networks.pyramid.PyramidMLP
    outputs: ${components}
    spare: 14  # more outputs, which the spectrum leaves out
    resolutions: [8, 20, 50, 120]
    channels: 64
    summed: true
    width: 128  # of the hidden layers, at a depth above 0
    depth: 0
    head: standard
  optimizer:
    _target_: fmca.modules.optimizers.Muon
    matrix_lr: 0.06  # of the weights
    lr: 3e-3  # of the rest
    betas: [0.9, 0.99]
    momentum: 0.9
    weight_decay: 0.0
    fused: true
