# @package _global_
# fmca.FMCA with its defaults, on trips.
runner:
  _target_: fmca.runs.methods.aggregate
method:
  _target_: fmca.baselines.estimator.cross_fitted_trips
  components: 50
