# One layer of 300 units, for FMCA-C's classes.
_target_: fmca.networks.mlp.MLP
_partial_: true
outputs: ${components}
width: 300
depth: 1
head: standard
