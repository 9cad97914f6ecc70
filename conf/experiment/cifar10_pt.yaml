# @package _global_
defaults:
  - /variant/pt
  - override /dataset: cifar10
  - override /reference: patches
  - override /network: convnet
  - override /optimizer: muon
experiment: cifar10_pt
trainer: {max_steps: 3800}
