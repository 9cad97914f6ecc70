# @package _global_
# MINE, a network that estimates mutual information.
defaults:
  - /runner/sampling
method:
  _target_: fmca.baselines.mine.mine
  width: ${oc.select:budget.mine.width,64}
  depth: ${oc.select:budget.mine.depth,2}
  steps: ${budget.mine_steps}
  batch_size: 200
  lr: ${oc.select:budget.mine.lr,5e-3}
  decay: ${oc.select:budget.mine.decay,true}
