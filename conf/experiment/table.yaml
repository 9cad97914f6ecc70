# @package _global_
# Two networks on your own table; see dataset=table.
defaults:
  - override /dataset: table
  - override /reference: paired
experiment: table
components: 16
epsilon: 1e-2
objective: logdet
beta: 0.9
batch_size: 512
schedule: triangle
trainer: {max_steps: 400, precision: 32-true}
own:
  network:  # g has the same architecture.
    _target_: fmca.networks.mlp.MLP
    outputs: ${components}
    width: 64
    depth: 3
    activation: silu
    head: standard
  optimizer:
    _target_: fmca.modules.optimizers.adam
    lr: 3e-3
    betas: [0.9, 0.99]
    weight_decay: 0.0
    fused: true
