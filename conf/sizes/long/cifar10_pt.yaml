# @package _global_
budget: {views: 8, patch_size: 0.75}
batch_size: 256
trainer: {max_steps: 4000}
