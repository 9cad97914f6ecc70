# @package _global_
runner:
  _target_: fmca.runs.aggregation.aggregate
