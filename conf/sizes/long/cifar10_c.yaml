# @package _global_
# 13 passes over the images, which are moved further than on the laptop.
defaults:
  - /network/convnet_residual@budget.network
  - _self_
budget: {shift: 0.125}
batch_size: 512
trainer: {max_steps: 1300}
