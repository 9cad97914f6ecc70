# @package _global_
# A sine wave, beside its exact spectrum.
defaults:
  - override /dataset: sw
  - override /reference: paired
experiment: sw
components: 24
epsilon: 1e-3
objective: logdet
beta: 0.9
batch_size: 1024
schedule: triangle
trainer: {max_steps: 2000, precision: 32-true}
own:
  network:  # g has the same architecture.
    _target_: fmca.networks.pyramid.PyramidMLP
    outputs: ${components}
    resolutions: [8, 32, 128, 512]
    channels: 4
    width: 64
    depth: 2
    head: standard
  optimizer:
    _target_: fmca.modules.optimizers.adam
    lr: 1e-2
    betas: [0.9, 0.99]
    weight_decay: 0.0
    fused: true
