# @package _global_
# FMCA-FC on MNIST: each image against its own noise.
defaults:
  - override /dataset: mnist
  - override /reference: noise
experiment: mnist_fc
components: 128
epsilon: 3e-2  # The paper's 1e-3 is for sigmoid outputs.
objective: logdet
beta: 0.5
batch_size: 2500
schedule: triangle
trainer: {max_steps: 450}
paper: {steps: 50000, components: 128, beta: 0.9, epsilon: 1e-3, head: sigmoid}  # for budget=paper
own:
  reference: {length: 500}
  network:
    _target_: fmca.networks.mlp.WhitenedMLP
    outputs: ${components}
    components: 512
    width: 1024
    depth: 1
    head: sphere
  noise_network:  # g
    _target_: fmca.networks.mlp.MLP
    outputs: ${components}
    width: 1024
    depth: 1
    head: sphere
  optimizer:
    _target_: fmca.modules.optimizers.Muon
    matrix_lr: 0.1  # of the weights
    lr: 3e-3  # of the rest
    betas: [0.9, 0.99]
    momentum: 0.8
    weight_decay: 0.0
    fused: true
