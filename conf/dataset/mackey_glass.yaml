# @package _global_
# The chaotic Mackey-Glass series, read with noise.
dataset:
  _target_: fmca.data.series.MackeyGlass
  samples: ${budget.trial_samples}
  interval: 6
  noise: 0.02
evaluation:
  _target_: fmca.evaluation.regression.evaluate_regression
