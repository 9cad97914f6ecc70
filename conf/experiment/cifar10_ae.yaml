# @package _global_
defaults:
  - /variant/ae
  - override /dataset: cifar10
  - override /reference: same
  - override /network: convnet_spatial
  - override /optimizer: adam
experiment: cifar10_ae
trainer: {max_steps: 600}
