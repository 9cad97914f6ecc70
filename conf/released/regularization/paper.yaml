# What the paper uses for this experiment: paper.epsilon.
epsilon: ${paper.epsilon}
