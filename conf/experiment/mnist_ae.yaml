# @package _global_
# The autoencoder baseline on MNIST.
defaults:
  - /variant/ae
  - override /dataset: mnist
  - override /reference: same
  - override /network: convnet_spatial
  - override /optimizer: adam
experiment: mnist_ae
trainer: {max_steps: 600}
