# @package _global_
defaults:
  - override /dataset: spiral
  - override /network: pyramid
experiment: spiral
trainer: {max_steps: 600, precision: 32-true}
