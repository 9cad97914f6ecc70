# @package _global_
# For an FMCA-PT experiment: the same network, views and steps, trained on SimCLR's loss.
runner:
  _target_: fmca.runs.training.train
module:
  symmetric: false
  loss: {_target_: fmca.baselines.contrastive.ContrastiveLoss, temperature: 0.2}
