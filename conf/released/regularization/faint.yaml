# epsilon 0.0001, for a smooth distribution and large batches.
epsilon: 1e-4
