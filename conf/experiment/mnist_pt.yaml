# @package _global_
# FMCA-PT on MNIST: two patches of each image.
defaults:
  - /variant/pt
  - override /dataset: mnist
  - override /reference: patches
  - override /network: convnet_small
  - override /reference_network: auto  # g is f itself.
  - override /optimizer: muon
experiment: mnist_pt
trainer: {max_steps: 1800}
reference: {augment: {area: [0.25, 0.8], flip: false, turn: 15}}
