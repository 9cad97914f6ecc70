# @package _global_
# For images: their principal components, evaluated as a network's codes are.
runner:
  _target_: fmca.runs.methods.principal_components
