# @package _global_
# FMCA-FC: each image is paired with its own fixed noise.
defaults:
  - override /regularization: moderate  # 3e-2. The paper's 1e-3 is for sigmoid outputs.
components: 128
batch_size: 2500
beta: 0.5
paper: {steps: 50000, components: 128, beta: 0.9, epsilon: 1e-3, head: sigmoid}
