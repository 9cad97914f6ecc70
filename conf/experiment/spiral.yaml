# @package _global_
defaults:
  - override /dataset: spiral
  - override /network: pyramid
experiment: spiral
components: 24
optimizer: {lr: 1e-2}
trainer: {max_steps: 2000, precision: 32-true}
