# @package _global_
# The autoencoder baseline on CIFAR-10.
defaults:
  - override /dataset: cifar10
  - override /reference: same
experiment: cifar10_ae
components: 128
epsilon: 1e-3
objective: logdet
beta: 0.9
batch_size: 64
schedule: triangle
trainer: {max_steps: 4000}
module:
  _target_: fmca.baselines.autoencoder.AutoencoderModule
  decoder: {_target_: fmca.networks.decoders.ConvDecoder, _partial_: true, width: 24}
paper: {steps: 50000, components: 128, beta: 0.9, epsilon: 1e-3, head: sigmoid}  # for budget=paper
own:
  network:
    _target_: fmca.networks.convnet.StridedConvNet
    outputs: ${components}
    width: 24
    grid: 8
    hidden: 0
    head: standard
  optimizer:
    _target_: fmca.modules.optimizers.adam
    lr: 3e-3
    betas: [0.9, 0.99]
    weight_decay: 0.0
    fused: true
