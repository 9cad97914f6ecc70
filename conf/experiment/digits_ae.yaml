# @package _global_
defaults:
  - /variant/ae
  - override /dataset: digits
  - override /reference: same
  - override /network: convnet_spatial
  - override /optimizer: adam
experiment: digits_ae
trainer: {max_steps: 300}
