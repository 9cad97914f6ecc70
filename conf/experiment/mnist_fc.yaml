# @package _global_
# FMCA-FC on MNIST: each image against its own noise.
defaults:
  - /variant/fc
  - override /dataset: mnist
  - override /reference: noise
  - override /network: whitened_mlp
  - override /reference_network: noise_mlp
  - override /optimizer: muon_fast
experiment: mnist_fc
trainer: {max_steps: 450}
