# @package _global_
budget: {views: 8, patch_size: 0.75}
batch_size: 128
trainer: {max_steps: 7000}
