# @package _global_
defaults:
  - /variant/fc
  - override /dataset: digits
  - override /reference: noise
  - override /network: whitened_mlp
  - override /optimizer: muon_fast
experiment: digits_fc
trainer: {max_steps: 150}
