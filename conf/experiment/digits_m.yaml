# @package _global_
# FMCA-M on small digits: each image against itself.
defaults:
  - /variant/m
  - override /dataset: digits
  - override /reference: same
  - override /network: convnet_strided
  - override /reference_network: auto  # g has f's architecture.
  - override /optimizer: muon_slow
experiment: digits_m
trainer: {max_steps: 150}
