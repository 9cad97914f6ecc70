# @package _global_
# A checkerboard, beside its exact spectrum.
defaults:
  - override /dataset: check
  - override /reference: paired
  - override /network: pyramid
  - override /reference_network: auto  # g has f's architecture.
  - override /regularization: weak  # 1e-3
  - override /optimizer: adam
experiment: check
components: 24
optimizer: {lr: 1e-2}
trainer: {max_steps: 2000, precision: 32-true}
