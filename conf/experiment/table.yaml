# @package _global_
# Two networks on your own table; see dataset=table.
defaults:
  - override /dataset: table
  - override /reference: paired
  - override /network: mlp
  - override /reference_network: auto  # g has f's architecture.
  - override /regularization: mild  # 1e-2
  - override /optimizer: adam
experiment: table
batch_size: 512
trainer: {max_steps: 400, precision: 32-true}
