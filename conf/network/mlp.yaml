# A fully connected network: 3 layers of 64 units.
_target_: fmca.networks.mlp.MLP
outputs: ${components}
width: 64
depth: 3
activation: silu
head: standard
