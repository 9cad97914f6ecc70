# A g for many classes: one layer, plus a fixed point for each class that keeps them apart.
_target_: fmca.networks.mlp.AnchoredMLP
outputs: ${components}
width: 300
depth: 1
head: standard
