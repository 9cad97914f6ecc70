# @package _global_
# Non-negative factorisation of trips, on a k-means grid.
defaults:
  - /runner/aggregation
method:
  _target_: fmca.baselines.grids.nmf
  cells: 1000
