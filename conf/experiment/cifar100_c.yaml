# @package _global_
# FMCA-C on CIFAR-100: each image against its class.
defaults:
  - /variant/c
  - override /dataset: cifar100
  - override /reference: label
  - override /network: convnet_sized
  - override /reference_network: class_anchored
  - override /regularization: heavy  # 3e-1. The paper's 1e-1 is for sigmoid outputs.
  - override /optimizer: muon
experiment: cifar100_c
trainer: {max_steps: 1060}
