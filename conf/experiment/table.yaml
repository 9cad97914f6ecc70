# @package _global_
defaults:
  - override /dataset: table
experiment: table
batch_size: 512
epsilon: 1e-2
trainer: {max_steps: 400, precision: 32-true}
