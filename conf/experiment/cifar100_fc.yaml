# @package _global_
# FMCA-FC on CIFAR-100: each image against its own noise.
defaults:
  - /variant/fc
  - override /dataset: cifar100
  - override /reference: noise
  - override /network: whitened_mlp_fine
  - override /reference_network: noise_mlp
  - override /optimizer: muon_fast
experiment: cifar100_fc
trainer: {max_steps: 500}
