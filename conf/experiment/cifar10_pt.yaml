# @package _global_
defaults:
  - /variant/pt
  - override /dataset: cifar10
  - override /reference: patches
  - override /network: convnet
  - override /optimizer: muon_fast
experiment: cifar10_pt
epsilon: 3e-1
batch_size: 512
trainer: {max_steps: 2200}
