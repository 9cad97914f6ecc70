# @package _global_
# The g that the reference process names for noise or classes, or else same.
