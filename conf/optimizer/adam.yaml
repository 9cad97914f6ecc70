# Adam. optimizer.lr is the rate of every parameter.
_target_: fmca.modules.optimizers.adam
lr: 3e-3
betas: [0.9, 0.99]
weight_decay: 0.0
fused: true
