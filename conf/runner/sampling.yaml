# @package _global_
runner:
  _target_: fmca.runs.methods.measure
trials: 1
dataset: {samples: "${budget.trial_samples}", held_out: 20}
