# @package _global_
# FMCA-C on MNIST: each image against its class.
defaults:
  - /variant/c
  - override /dataset: mnist
  - override /reference: label
  - override /network: convnet_small
  - override /reference_network: class_mlp
  - override /optimizer: muon
experiment: mnist_c
trainer: {max_steps: 900}
reference: {augment: {area: [0.8, 1.0], flip: false, turn: 10}}
