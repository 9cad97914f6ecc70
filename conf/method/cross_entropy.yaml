# @package _global_
# For an FMCA-C experiment: the same f, images, optimiser and steps, trained as a classifier.
runner:
  _target_: fmca.runs.training.train
module:
  _target_: fmca.baselines.classifier.ClassifierModule
  label_smoothing: 0.1
reference_network: null
