# @package _global_
defaults:
  - override /dataset: gauss
  - override /optimizer: muon_slow
experiment: gauss
batch_size: 4096  # The later bases live in the tails, which small batches miss.
epsilon: 1e-4
trainer: {max_steps: 2500, precision: 32-true}
