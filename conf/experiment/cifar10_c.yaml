# @package _global_
# FMCA-C on CIFAR-10: each image against its class.
defaults:
  - /variant/c
  - override /dataset: cifar10
  - override /reference: label
  - override /network: convnet_sized
  - override /reference_network: class_mlp
  - override /regularization: heavy  # 3e-1. The paper's 1e-1 is for sigmoid outputs.
  - override /optimizer: muon
experiment: cifar10_c
trainer: {max_steps: 1400}
