# @package _global_
defaults:
  - /variant/c
  - override /dataset: cifar100
  - override /reference: label
  - override /network: convnet_large
  - override /optimizer: muon
experiment: cifar100_c
epsilon: 3e-1  # Outputs of unit variance; the paper's 1e-1 is for sigmoid outputs.
trainer: {max_steps: 1060}
