# @package _global_
# Regions of New York, as clusters of the bases of taxi trips.
defaults:
  - override /dataset: taxi
  - override /reference: paired
experiment: taxi
components: 50
epsilon: 1e-3
objective: trace  # The log-determinant would dwell on a few isolated spots, whose λ is near 1.
beta: 0.9
batch_size: 8192
schedule: triangle
trainer: {max_steps: 1200, precision: 32-true}
states: 6
network:  # g has the same architecture.
  _target_: fmca.networks.pyramid.PyramidMLP
  outputs: ${components}
  resolutions: [8, 20, 50, 120]
  channels: 16
  width: 128
  depth: 1
  head: standard
optimizer:
  _target_: fmca.modules.optimizers.Muon
  matrix_lr: 0.02  # of the weights
  lr: 2e-2  # of the rest
  betas: [0.9, 0.99]
  momentum: 0.8
  weight_decay: 1.0  # It forgets the lattices' nodes that few rows support.
  fused: true
paper: {steps: 50000}  # for budget=paper
