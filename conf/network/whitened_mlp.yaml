# One wide layer on an image's whitened principal components.
_target_: fmca.networks.mlp.WhitenedMLP
outputs: ${components}
components: 512
width: 1024
depth: 1
head: sphere
