# @package _global_
# 30 passes over the images, which are moved further than on the laptop, and partly covered.
defaults:
  - /network/convnet_mirrored@budget.network
  - _self_
budget: {shift: 0.125, hole: 0.25, matrix_lr: 0.07}
batch_size: 512
trainer: {max_steps: 2900}
