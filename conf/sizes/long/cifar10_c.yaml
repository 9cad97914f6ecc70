# @package _global_
# 41 passes over the images, which are moved further than on the laptop, and partly covered.
budget: {shift: 0.125, hole: 0.25}
batch_size: 512
trainer: {max_steps: 4000}
