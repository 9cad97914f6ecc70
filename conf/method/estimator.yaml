# @package _global_
# fmca.FMCA: cross-fitted on the one sample, as an analyst would use it.
defaults:
  - /runner/sampling
method:
  _target_: fmca.baselines.estimator.cross_fitted
  components: 50
  solver: auto
