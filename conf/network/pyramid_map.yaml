# For a city: where trips are dense, the finest lattice is finer than the blocks.
defaults:
  - pyramid
  - _self_
resolutions: [8, 20, 50, 120]
channels: 16
width: 128
depth: 1
