# The paper's for FMCA-C: 3 layers of 300 units.
_target_: fmca.networks.mlp.MLP
_partial_: true
outputs: ${components}
width: 300
depth: 3
head: sigmoid
