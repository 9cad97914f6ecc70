# @package _global_
defaults:
  - /variant/c
  - override /dataset: cifar100
  - override /reference: label
  - override /network: convnet
  - override /optimizer: muon_fast
experiment: cifar100_c
objective: trace  # The log-determinant would neglect the classes that are hardest to tell apart.
trainer: {max_steps: 3500}
