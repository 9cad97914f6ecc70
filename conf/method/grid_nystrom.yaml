# @package _global_
# The Nyström method for trips, on a k-means grid.
runner:
  _target_: fmca.runs.methods.aggregate
method:
  _target_: fmca.baselines.grids.grid_nystrom
  cells: 1000
