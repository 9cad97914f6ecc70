# @package _global_
# An hour on 2 cores, with the accuracy measured along the way.
defaults:
  - /variant/pt
  - override /dataset: cifar10
  - override /reference: patches
  - override /network: convnet_large
  - override /optimizer: muon
experiment: cifar10_pt_long
epsilon: 3e-1
batch_size: 512
trainer: {max_steps: 5300}
network: {width: 64}
reference: {augment: {size: 0.75}}
runner: {snapshots: [0.02, 0.08, 0.25, 0.55, 1]}
