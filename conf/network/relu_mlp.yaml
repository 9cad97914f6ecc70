# A fully connected network: 3 layers of 128 ReLU units.
defaults:
  - mlp
  - _self_
width: 128
activation: relu
