# @package _global_
# fmca.FMCA with its defaults, on trips.
defaults:
  - /runner/aggregation
method:
  _target_: fmca.baselines.estimator.cross_fitted_trips
  components: 50
