# @package _global_
# Forecast a chaotic series 10 steps ahead, by a linear map from the bases.
defaults:
  - override /dataset: mackey_glass
  - override /reference: lag
experiment: series
components: 50
epsilon: 1e-3
objective: logdet
beta: 0.9
batch_size: 512
schedule: triangle
trainer: {max_steps: 1000, precision: 32-true}
own:
  reference: {lag: 10, horizon: 10}
  network:  # g has the same architecture.
    _target_: fmca.networks.mlp.MLP
    outputs: ${components}
    width: 64
    depth: 3
    activation: silu
    head: standard
  optimizer:
    _target_: fmca.modules.optimizers.Muon
    matrix_lr: 0.02  # of the weights
    lr: 3e-3  # of the rest
    betas: [0.9, 0.99]
    momentum: 0.8
    weight_decay: 0.0
    fused: true
