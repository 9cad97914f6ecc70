# @package _global_
defaults:
  - override /dataset: gauss
experiment: gauss
batch_size: 4096  # The later bases live in the tails, which small batches miss.
beta: 0.95
optimizer: {lr: 1e-2}
trainer: {max_steps: 3000, precision: 32-true}
