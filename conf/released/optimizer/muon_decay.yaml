# Muon for lattices: its decay forgets nodes that few rows support.
defaults:
  - muon
  - _self_
lr: 2e-2
matrix_lr: 0.02
weight_decay: 1.0
