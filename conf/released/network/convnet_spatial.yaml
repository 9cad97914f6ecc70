# A convolutional network that keeps where things are.
defaults:
  - convnet
  - _self_
width: 24
grid: 4
head: standard
