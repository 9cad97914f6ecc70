# @package _global_
# ε = 0.001, the paper's weak setting.
epsilon: 1e-3
