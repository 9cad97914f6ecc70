# @package _global_
# The two networks, trained afresh on each of several samples of 10,000 rows.
# One recipe serves every distribution. +runner.trained=false is the untrained control.
defaults:
  - /runner/sampling
  - _self_
  - override /network: relu_mlp
  - override /optimizer: muon
runner:
  _target_: fmca.runs.methods.train_trials
components: 24
epsilon: 1e-4
batch_size: 512
trainer: {max_steps: 600}
