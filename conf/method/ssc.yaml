# @package _global_
# Spectral state compression of trips, on a k-means grid.
defaults:
  - /runner/aggregation
method:
  _target_: fmca.baselines.grids.ssc
  cells: 1000
