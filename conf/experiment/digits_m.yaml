# @package _global_
defaults:
  - /variant/m
  - override /dataset: digits
  - override /reference: same
  - override /network: convnet_spatial
  - override /optimizer: adam
experiment: digits_m
trainer: {max_steps: 150}
