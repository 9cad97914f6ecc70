# @package _global_
# MINE, a network that estimates mutual information.
defaults:
  - /runner/sampling
method:
  _target_: fmca.baselines.mine.mine
  width: 64
  depth: 2
  steps: ${budget.mine_steps}
  batch_size: 200
  lr: 5e-3
  decay: true
