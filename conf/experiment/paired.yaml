# @package _global_
# Two networks on your own signals, pictures, sounds or tables; see dataset=paired.
defaults:
  - override /dataset: paired
  - override /reference: paired
experiment: paired
components: 16
epsilon: 3e-2
objective: logdet
beta: 0.5
batch_size: 128
schedule: triangle
trainer: {max_steps: 500, precision: 32-true}
runner:
  snapshots: [0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1]  # The best on the validation rows is kept.
own:
  network:  # f follows x's shape, and g follows u's.
    _target_: fmca.networks.signals.by_shape
    outputs: ${components}
    width: 64
    head: standard
  optimizer:  # Muon would keep the weights of useless inputs large.
    _target_: fmca.modules.optimizers.adam
    lr: 1e-2
    betas: [0.9, 0.99]
    weight_decay: 0.1
    fused: true
