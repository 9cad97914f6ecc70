# @package _global_
defaults:
  - /variant/c
  - override /dataset: cifar10
  - override /reference: label
  - override /network: convnet
  - override /optimizer: muon
experiment: cifar10_c
trainer: {max_steps: 2400}
