# epsilon 0.03, for FMCA-FC on outputs of unit variance.
epsilon: 3e-2
