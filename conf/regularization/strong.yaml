# @package _global_
# ε = 0.1, the paper's strong setting.
epsilon: 1e-1
