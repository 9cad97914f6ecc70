# @package _global_
# A Gaussian pair, beside its exact spectrum.
defaults:
  - override /dataset: gauss
  - override /reference: paired
experiment: gauss
components: 16
epsilon: 1e-4
objective: logdet
beta: 0.9
batch_size: 4096  # The later bases live in the tails, which small batches miss.
schedule: triangle
trainer: {max_steps: 2500, precision: 32-true}
own:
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
