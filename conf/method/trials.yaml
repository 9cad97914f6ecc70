# @package _global_
# The two networks, trained afresh on each of several samples of 10,000 rows.
# One recipe serves every distribution. +runner.trained=false is the untrained control.
defaults:
  - /runner/sampling
  - _self_
  - override /network: mlp_wide
  - override /regularization: faint  # 1e-4
  - override /optimizer: muon
runner:
  _target_: fmca.runs.trials.train_trials
components: 24
batch_size: 512
optimizer: {lr: 3e-3}
trainer: {max_steps: 600}
