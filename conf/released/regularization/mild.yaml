# epsilon 0.01, for a table, or soft states.
epsilon: 1e-2
