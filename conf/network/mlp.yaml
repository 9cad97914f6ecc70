_target_: fmca.networks.mlp.MLP
outputs: ${components}
width: 64
depth: 3
activation: silu
head: standard
