# @package _global_
# The autoencoder baseline on CIFAR-100.
defaults:
  - /variant/ae
  - override /dataset: cifar100
  - override /reference: same
  - override /network: convnet_spatial
  - override /optimizer: adam
experiment: cifar100_ae
trainer: {max_steps: 600}
