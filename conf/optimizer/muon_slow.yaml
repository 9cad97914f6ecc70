defaults:
  - muon
  - _self_
matrix_lr: 0.02
