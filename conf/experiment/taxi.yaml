# @package _global_
defaults:
  - override /dataset: taxi
  - override /network: pyramid_map
experiment: taxi
states: 6
components: 50
batch_size: 8192
optimizer: {lr: 1e-2}
trainer: {max_steps: 1000, precision: 32-true}
paper: {steps: 50000}
