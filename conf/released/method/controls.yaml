# @package _global_
# For images: S-A, S-T and the pairing of the untrained networks, and the mean image's R-Err.
runner:
  _target_: fmca.runs.controls.measure_controls
