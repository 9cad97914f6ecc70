# @package _global_
defaults:
  - /variant/c
  - override /dataset: digits
  - override /reference: label
  - override /network: convnet_small
  - override /optimizer: muon
experiment: digits_c
trainer: {max_steps: 200}
reference: {augment: {area: [0.8, 1.0], flip: false, turn: 10}}
