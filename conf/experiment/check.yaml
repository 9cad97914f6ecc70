# @package _global_
defaults:
  - override /dataset: check
  - override /network: pyramid
experiment: check
trainer: {max_steps: 600, precision: 32-true}
