# pyramid with the lattices for a city's map.
defaults:
  - pyramid
  - _self_
resolutions: [8, 20, 50, 120]
channels: 16
width: 128
depth: 1
