# @package _global_
# FMCA-M on CIFAR-100: each image against itself.
defaults:
  - /variant/m
  - override /dataset: cifar100
  - override /reference: same
  - override /network: convnet_strided
  - override /reference_network: auto  # g has f's architecture.
  - override /optimizer: muon_slow
experiment: cifar100_m
trainer: {max_steps: 200}
