# @package _global_
# FMCA-C on small digits: each image against its class.
defaults:
  - /variant/c
  - override /dataset: digits
  - override /reference: label
  - override /network: convnet_small
  - override /reference_network: class_mlp
  - override /optimizer: muon
experiment: digits_c
trainer: {max_steps: 200}
reference: {augment: {area: [0.8, 1.0], flip: false, turn: 10}}
