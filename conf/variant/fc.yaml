# @package _global_
# FMCA-FC: each image is paired with its own fixed noise.
components: 128
epsilon: 3e-2  # Outputs of unit variance; the paper's 1e-3 is for sigmoid outputs.
batch_size: 2500
beta: 0.5
paper: {steps: 50000, components: 128, beta: 0.9, epsilon: 1e-3}
