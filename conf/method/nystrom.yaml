# @package _global_
# The spectrum of a histogram.
defaults:
  - /runner/sampling
method:
  _target_: fmca.baselines.nystrom.nystrom
  bins: 50
