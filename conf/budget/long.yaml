# @package _global_
# Image runs of up to 90 minutes on 2 cores.
# conf/sizes/long/ has what changes for each experiment. The others run as on the laptop.
defaults:
  - laptop@budget
  - _self_
budget:
  name: long
