# @package _global_
defaults:
  - /variant/c
  - override /dataset: cifar10
  - override /reference: label
  - override /network: convnet
  - override /optimizer: muon_fast
experiment: cifar10_c
objective: trace
trainer: {max_steps: 3000}
