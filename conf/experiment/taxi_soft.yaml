# @package _global_
defaults:
  - override /dataset: taxi
  - override /network: pyramid_map
experiment: taxi_soft
states: 6
components: ${states}
batch_size: 8192
optimizer: {lr: 1e-2}
network: {head: softmax}
module:
  _target_: fmca.modules.variants.SoftModule
  balance: 0.05
evaluation: {cdr_cells: []}
trainer: {max_steps: 500, precision: 32-true}
paper: {steps: 50000, components: "${states}", head: softmax}
