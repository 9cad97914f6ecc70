# epsilon 0.3, for CIFAR on outputs of unit variance.
epsilon: 3e-1
