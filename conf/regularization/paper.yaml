# @package _global_
# The ε that the paper uses for this experiment.
epsilon: ${paper.epsilon}
