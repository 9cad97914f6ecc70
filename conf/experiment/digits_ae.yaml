# @package _global_
# The autoencoder baseline on small digits.
defaults:
  - override /dataset: digits
  - override /reference: same
experiment: digits_ae
components: 128
epsilon: 1e-3
objective: logdet
beta: 0.9
batch_size: 256
schedule: triangle
trainer: {max_steps: 300}
module:
  _target_: fmca.baselines.autoencoder.AutoencoderModule
  decoder: ${budget.decoder.network}
paper: {steps: 50000, components: 128, beta: 0.9, epsilon: 1e-3, head: sigmoid}  # for budget=paper
own:
  network:
    _target_: fmca.networks.convnet.ConvNet
    outputs: ${components}
    width: 24
    grid: 4
    hidden: 512
    head: standard
  optimizer:
    _target_: fmca.modules.optimizers.adam
    lr: 3e-3
    betas: [0.9, 0.99]
    weight_decay: 0.0
    fused: true
