# @package _global_
# For labelled signals: MiniRocket's fixed features, with the same probes. It needs aeon.
runner:
  _target_: fmca.runs.methods.fixed_features
method:
  _target_: fmca.baselines.rocket.mini_rocket
  kernels: 2000
