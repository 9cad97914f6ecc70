# @package _global_
# The autoencoder baseline on CIFAR-10.
defaults:
  - /variant/ae
  - override /dataset: cifar10
  - override /reference: same
  - override /network: convnet_spatial
  - override /optimizer: adam
experiment: cifar10_ae
trainer: {max_steps: 600}
