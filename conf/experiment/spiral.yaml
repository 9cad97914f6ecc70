# @package _global_
# A spiral, beside its exact spectrum.
defaults:
  - override /dataset: spiral
  - override /reference: paired
  - override /network: pyramid
  - override /reference_network: auto  # g has f's architecture.
  - override /regularization: weak  # 1e-3
  - override /optimizer: adam
experiment: spiral
components: 24
optimizer: {lr: 1e-2}
trainer: {max_steps: 2000, precision: 32-true}
