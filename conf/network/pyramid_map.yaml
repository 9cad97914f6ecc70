# For a city: the finest lattice is about a block wide.
defaults:
  - pyramid
  - _self_
resolutions: [12, 32, 80, 200]
channels: 8
width: 128
depth: 1
