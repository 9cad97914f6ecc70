# @package _global_
defaults:
  - /variant/fc
  - override /dataset: cifar10
  - override /reference: noise
  - override /network: whitened_mlp
  - override /optimizer: adam
experiment: cifar10_fc
trainer: {max_steps: 300}
