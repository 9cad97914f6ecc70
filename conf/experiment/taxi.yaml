# @package _global_
# Regions of New York, as clusters of the bases of taxi trips.
defaults:
  - override /dataset: taxi
  - override /reference: paired
  - override /network: pyramid_map
  - override /reference_network: auto  # g has f's architecture.
  - override /regularization: weak  # 1e-3
  - override /optimizer: muon_decay
experiment: taxi
states: 6
components: 50
batch_size: 8192
objective: trace  # The log-determinant would dwell on a few isolated spots, whose λ is near 1.
trainer: {max_steps: 1200, precision: 32-true}
paper: {steps: 50000}
