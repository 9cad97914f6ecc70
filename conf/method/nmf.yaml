# @package _global_
# Non-negative factorisation of trips, on a k-means grid.
runner:
  _target_: fmca.runs.methods.aggregate
method:
  _target_: fmca.baselines.grids.nmf
  cells: 1000
