# @package _global_
defaults:
  - /variant/m
  - override /dataset: cifar100
  - override /reference: same
  - override /network: convnet_spatial
  - override /optimizer: adam
experiment: cifar100_m
trainer: {max_steps: 300}
