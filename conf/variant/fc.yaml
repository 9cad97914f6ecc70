# @package _global_
epsilon: 1e-3
batch_size: 2500
beta: 0.5
components: 128
paper: {steps: 50000, components: 128}
