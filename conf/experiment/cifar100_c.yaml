# @package _global_
defaults:
  - /variant/c
  - override /dataset: cifar100
  - override /reference: label
  - override /network: convnet
  - override /optimizer: muon_fast
experiment: cifar100_c
objective: trace
trainer: {max_steps: 3500}
