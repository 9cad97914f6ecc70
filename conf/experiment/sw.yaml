# @package _global_
defaults:
  - override /dataset: sw
  - override /network: pyramid
experiment: sw
trainer: {max_steps: 600, precision: 32-true}
