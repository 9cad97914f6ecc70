# @package _global_
defaults:
  - override /dataset: gauss
experiment: gauss
components: 10
batch_size: 4096
beta: 0.95
trainer: {max_steps: 3000, precision: 32-true}
