# @package _global_
# FMCA-FC on small digits: each image against its own noise.
defaults:
  - /variant/fc
  - override /dataset: digits
  - override /reference: noise
  - override /network: whitened_mlp
  - override /reference_network: noise_mlp
  - override /optimizer: muon_fast
experiment: digits_fc
trainer: {max_steps: 150}
