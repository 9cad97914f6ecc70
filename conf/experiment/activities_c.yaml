# @package _global_
# FMCA-C on a phone's sensors: each window against its activity.
defaults:
  - override /dataset: activities
  - override /reference: classes
experiment: activities_c
components: 128
epsilon: 1e-1
objective: logdet
beta: 0.5
batch_size: 256
schedule: triangle
trainer: {max_steps: 400, precision: 32-true}
own:
  network:
    _target_: fmca.networks.traces.TraceNet
    outputs: ${components}
    width: 32
    head: sphere
  optimizer:
    _target_: fmca.modules.optimizers.Muon
    matrix_lr: 0.03  # of the weights
    lr: 3e-3  # of the rest
    betas: [0.9, 0.99]
    momentum: 0.8
    weight_decay: 0.0
    fused: true
