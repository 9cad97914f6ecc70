# @package _global_
# Regions of New York, as softmax outputs (FMCA-SOFT).
defaults:
  - override /dataset: taxi
  - override /reference: paired
  - override /network: pyramid_map
  - override /reference_network: auto  # g has f's architecture.
  - override /regularization: mild  # 1e-2
  - override /optimizer: muon_decay
experiment: taxi_soft
states: 6
components: ${states}
batch_size: 4096
objective: trace
network: {head: states}
module:
  _target_: fmca.modules.variants.SoftModule
  balance: ${oc.select:budget.barrier,0.1}
evaluation: {cdr_cells: []}
trainer: {max_steps: 500, precision: 32-true}
paper: {steps: 50000, components: "${states}", head: softmax}
