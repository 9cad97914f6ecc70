# @package _global_
# Image runs of up to 90 minutes on 2 cores.
# conf/long/ has what changes for each experiment. The others run as on the laptop.
defaults:
  - laptop@budget
  - optional /long@_global_: ${experiment}
  - _self_
budget:
  name: long
