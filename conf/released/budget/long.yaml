# @package _global_
# experiment=long/NAME where there is one. The others run as on the laptop.
budget:
  name: long
