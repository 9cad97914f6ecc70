# @package _global_
# 41 passes would let the network learn the images by heart, so they are changed more.
budget: {shift: 0.125, hole: 0.25}
batch_size: 512
trainer: {max_steps: 4000}
