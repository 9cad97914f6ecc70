# @package _global_
# Spectral state compression of trips, on a k-means grid.
runner:
  _target_: fmca.runs.methods.aggregate
method:
  _target_: fmca.baselines.grids.ssc
  cells: 1000
