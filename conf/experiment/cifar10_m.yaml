# @package _global_
# FMCA-M on CIFAR-10: each image against itself.
defaults:
  - /variant/m
  - override /dataset: cifar10
  - override /reference: same
  - override /network: convnet_strided
  - override /reference_network: auto  # g has f's architecture.
  - override /optimizer: muon_slow
experiment: cifar10_m
trainer: {max_steps: 200}
