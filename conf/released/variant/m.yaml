# @package _global_
# FMCA-M: both networks see the same image.
defaults:
  - override /regularization: strong  # 1e-1
components: 128
batch_size: 512
beta: 0.5
paper: {steps: 50000, components: 128, beta: 0.9, epsilon: 1e-1, head: sigmoid}
