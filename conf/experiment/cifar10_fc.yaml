# @package _global_
# FMCA-FC on CIFAR-10: each image against its own noise.
defaults:
  - /variant/fc
  - override /dataset: cifar10
  - override /reference: noise
  - override /network: whitened_mlp
  - override /reference_network: noise_mlp
  - override /optimizer: muon_fast
experiment: cifar10_fc
trainer: {max_steps: 400}
evaluation: {partial_bases: [4, 10, 32]}
