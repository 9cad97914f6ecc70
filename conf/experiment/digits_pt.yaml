# @package _global_
defaults:
  - /variant/pt
  - override /dataset: digits
  - override /reference: patches
  - override /network: convnet_small
  - override /optimizer: muon
experiment: digits_pt
trainer: {max_steps: 300}
reference: {augment: {area: [0.5, 1.0], flip: false, turn: 15}}
