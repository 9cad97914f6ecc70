# The paper's for FMCA-FC: 5 layers of 2,000 units.
_target_: fmca.networks.mlp.MLP
_partial_: true
outputs: ${components}
width: 2000
depth: 5
head: sigmoid
