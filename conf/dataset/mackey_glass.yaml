# The chaotic Mackey-Glass series, read with noise.
defaults:
  - /evaluation/regression
_target_: fmca.data.series.MackeyGlass
samples: ${budget.trial_samples}
interval: 6
noise: 0.02
