# @package _global_
# FMCA-C: an image is paired with its class.
defaults:
  - override /regularization: strong  # 1e-1
components: 128
batch_size: 256
paper: {steps: 50000, components: 128, beta: 0.9, epsilon: 1e-1, head: sigmoid}
