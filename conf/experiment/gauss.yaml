# @package _global_
# A Gaussian pair, beside its exact spectrum.
defaults:
  - override /dataset: gauss
  - override /reference: paired
  - override /network: mlp
  - override /reference_network: auto  # g has f's architecture.
  - override /regularization: faint  # 1e-4
  - override /optimizer: muon_slow
experiment: gauss
batch_size: 4096  # The later bases live in the tails, which small batches miss.
trainer: {max_steps: 2500, precision: 32-true}
