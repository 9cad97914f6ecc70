# @package _global_
defaults:
  - /variant/fc
  - override /dataset: mnist
  - override /reference: noise
  - override /network: whitened_mlp
  - override /optimizer: muon_fast
experiment: mnist_fc
trainer: {max_steps: 450}
