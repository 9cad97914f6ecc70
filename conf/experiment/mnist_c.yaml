# @package _global_
defaults:
  - /variant/c
  - override /dataset: mnist
  - override /reference: label
  - override /network: convnet_small
  - override /optimizer: muon
experiment: mnist_c
trainer: {max_steps: 900}
reference: {augment: {area: [0.8, 1.0], flip: false, turn: 10}}
