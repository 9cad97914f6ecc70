# Muon with matrix_lr 0.02.
defaults:
  - muon
  - _self_
matrix_lr: 0.02
