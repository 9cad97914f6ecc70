# @package _global_
# FMCA-M on MNIST: each image against itself.
defaults:
  - /variant/m
  - override /dataset: mnist
  - override /reference: same
  - override /network: convnet_strided
  - override /reference_network: auto  # g has f's architecture.
  - override /optimizer: muon_slow
experiment: mnist_m
trainer: {max_steps: 200}
