# @package _global_
# FMCA-PT on CIFAR-10: patches of each image.
defaults:
  - /variant/pt
  - override /dataset: cifar10
  - override /reference: patches
  - override /network: convnet_sized_medium
  - override /reference_network: auto  # g is f itself.
  - override /regularization: heavy  # 3e-1
  - override /optimizer: muon
experiment: cifar10_pt
batch_size: 512
trainer: {max_steps: 1800}
