# @package _global_
runner:
  _target_: fmca.runs.sampling.measure
trials: 1
dataset: {samples: 10000, held_out: 20}
