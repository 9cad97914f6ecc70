# @package _global_
defaults:
  - /variant/fc
  - override /dataset: cifar100
  - override /reference: noise
  - override /network: whitened_mlp_fine
  - override /optimizer: muon_fast
experiment: cifar100_fc
trainer: {max_steps: 500}
