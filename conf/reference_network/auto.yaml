# @package _global_
# The usual g for this reference and budget: noise_mlp, class_mlp, or else same.
