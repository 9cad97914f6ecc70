# Muon with matrix_lr 0.1.
defaults:
  - muon
  - _self_
matrix_lr: 0.1
