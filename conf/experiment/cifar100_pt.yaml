# @package _global_
defaults:
  - /variant/pt
  - override /dataset: cifar100
  - override /reference: patches
  - override /network: convnet
  - override /optimizer: muon_fast
experiment: cifar100_pt
epsilon: 3e-1
batch_size: 512
trainer: {max_steps: 2200}
