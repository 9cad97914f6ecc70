# @package _global_
defaults:
  - /variant/ae
  - override /dataset: mnist
  - override /reference: same
  - override /network: convnet_spatial
  - override /optimizer: adam
experiment: mnist_ae
trainer: {max_steps: 600}
