# @package _global_
# This folder keeps the commands and the YAML files of earlier releases working. It is on Hydra's
# search path, so its choices are found under their old names. See fmca/runs/released.py.
defaults:
  - /regularization: null
