# @package _global_
defaults:
  - /variant/fc
  - override /dataset: cifar10
  - override /reference: noise
  - override /network: whitened_mlp
  - override /optimizer: muon_fast
experiment: cifar10_fc
trainer: {max_steps: 400}
evaluation: {partial_bases: [4, 10, 32]}
