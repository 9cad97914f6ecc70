# @package _global_
# FMCA-M on small digits: each image against itself.
defaults:
  - /variant/m
  - override /dataset: digits
  - override /reference: same
  - override /network: convnet_spatial
  - override /reference_network: auto  # g has f's architecture.
  - override /optimizer: adam
experiment: digits_m
trainer: {max_steps: 150}
