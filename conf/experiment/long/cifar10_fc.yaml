# @package _global_
# cifar10_fc with a decoder large enough to learn the 50,000 images by heart.
defaults:
  - override /dataset: cifar10
  - override /reference: noise
experiment: cifar10_fc
components: 128
epsilon: 3e-2  # The paper's 1e-3 is for sigmoid outputs.
objective: logdet
beta: 0.5
batch_size: 2500
schedule: triangle
trainer: {max_steps: 400}
evaluation: {partial_bases: [128]}  # No further decoder, but the originals are kept.
budget:
  name: long
  decoder:  # Nearly all the time goes to it.
    network: {_target_: fmca.networks.decoders.MemorisingDecoder, width: 2000, depth: 2}
    rank: 128
    steps: 4400
    batch_size: 1024
    lr: 1e-2
paper: {steps: 50000, components: 128, beta: 0.9, epsilon: 1e-3, head: sigmoid}  # for budget=paper
own:
  reference: {length: 500}
  network:
    _target_: fmca.networks.mlp.WhitenedMLP
    outputs: ${components}
    components: 256  # With fewer, a code says more of its image, and singles it out less.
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
