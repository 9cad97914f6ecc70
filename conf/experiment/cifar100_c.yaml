# @package _global_
defaults:
  - /variant/c
  - override /dataset: cifar100
  - override /reference: label
  - override /network: convnet
  - override /optimizer: muon
experiment: cifar100_c
trainer: {max_steps: 3300}
