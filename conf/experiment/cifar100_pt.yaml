# @package _global_
defaults:
  - /variant/pt
  - override /dataset: cifar100
  - override /reference: patches
  - override /network: convnet
  - override /optimizer: muon
experiment: cifar100_pt
trainer: {max_steps: 3800}
