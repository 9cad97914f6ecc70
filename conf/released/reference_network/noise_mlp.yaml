# One layer of 1,024 units, for FMCA-FC's noise.
_target_: fmca.networks.mlp.MLP
_partial_: true
outputs: ${components}
width: 1024
depth: 1
head: sphere
