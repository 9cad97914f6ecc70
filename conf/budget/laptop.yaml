# @package _global_
# The experiment as its file has it.
