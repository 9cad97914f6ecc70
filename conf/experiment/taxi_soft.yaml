# @package _global_
# Regions of New York, as softmax outputs (FMCA-SOFT).
defaults:
  - override /dataset: taxi
  - override /reference: paired
experiment: taxi_soft
components: ${states}
epsilon: 1e-2
objective: trace
beta: 0.9
batch_size: 4096
schedule: triangle
trainer: {max_steps: 500, precision: 32-true}
states: 6
module:
  _target_: fmca.modules.variants.SoftModule
  balance: 0.1  # weighs a barrier against empty states
evaluation: {cdr_cells: []}
paper: {steps: 50000, components: "${states}", head: softmax}  # for budget=paper
own:
  network:  # g has the same architecture.
    _target_: fmca.networks.pyramid.PyramidMLP
    outputs: ${components}
    resolutions: [8, 20, 50, 120]
    channels: 16
    width: 128
    depth: 1
    head: states
  optimizer:
    _target_: fmca.modules.optimizers.Muon
    matrix_lr: 0.02  # of the weights
    lr: 2e-2  # of the rest
    betas: [0.9, 0.99]
    momentum: 0.8
    weight_decay: 1.0  # It forgets the lattices' nodes that few rows support.
    fused: true
network: {head: states}  # Any network's outputs must be the probabilities of the states.
