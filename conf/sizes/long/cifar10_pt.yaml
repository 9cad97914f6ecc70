# @package _global_
# 23 passes over the images, with more and larger patches than on the laptop.
defaults:
  - /network/convnet_residual@budget.network
  - _self_
budget: {views: 8, patch_size: 0.75, network: {width: 48}}
batch_size: 256
trainer: {max_steps: 4400}
