# @package _global_
# Alternating conditional expectations.
defaults:
  - /runner/sampling
method:
  _target_: fmca.baselines.ace.ace
  components: 10
  window: 51
