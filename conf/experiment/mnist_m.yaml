# @package _global_
defaults:
  - /variant/m
  - override /dataset: mnist
  - override /reference: same
  - override /network: convnet_spatial
  - override /optimizer: adam
experiment: mnist_m
trainer: {max_steps: 300}
