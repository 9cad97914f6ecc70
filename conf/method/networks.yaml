# @package _global_
# FMCA as the paper has it: two networks, trained.
runner:
  _target_: fmca.runs.training.train
