# @package _global_
# Forecast a chaotic series 10 steps ahead, by a linear map from the bases.
defaults:
  - override /dataset: mackey_glass
  - override /reference: lag
  - override /network: mlp
  - override /reference_network: auto  # g has f's architecture.
  - override /regularization: weak  # 1e-3
  - override /optimizer: muon_slow
experiment: series
components: 50
batch_size: 512
reference: {lag: 10, horizon: 10}
trainer: {max_steps: 1000, precision: 32-true}
