# @package _global_
# FMCA-PT on small digits: two patches of each image.
defaults:
  - /variant/pt
  - override /dataset: digits
  - override /reference: patches
  - override /network: convnet_small
  - override /reference_network: auto  # g is f itself.
  - override /optimizer: muon
experiment: digits_pt
trainer: {max_steps: 300}
reference: {augment: {area: [0.5, 1.0], flip: false, turn: 15}}
