# @package _global_
defaults:
  - override /dataset: taxi
  - override /network: pyramid_map
  - override /optimizer: muon_decay
experiment: taxi_soft
states: 6
components: ${states}
batch_size: 4096
objective: trace
epsilon: 1e-2
network: {head: states}
module:
  _target_: fmca.modules.variants.SoftModule
  balance: 0.1
evaluation: {cdr_cells: []}
trainer: {max_steps: 500, precision: 32-true}
paper: {steps: 50000, components: "${states}", head: softmax}
