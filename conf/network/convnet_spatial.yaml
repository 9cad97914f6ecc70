# Keeps where things are, for codes that describe the whole image.
defaults:
  - convnet
  - _self_
width: 24
grid: 4
head: standard
