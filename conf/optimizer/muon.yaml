# Muon. matrix_lr moves the weights, and lr only the biases.
_target_: fmca.modules.optimizers.Muon
lr: 3e-3
betas: [0.9, 0.99]
matrix_lr: 0.05
momentum: 0.8
weight_decay: 0.0
fused: true
