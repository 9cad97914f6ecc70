# @package _global_
defaults:
  - /variant/m
  - override /dataset: cifar10
  - override /reference: same
  - override /network: convnet_spatial
  - override /optimizer: adam
experiment: cifar10_m
trainer: {max_steps: 300}
