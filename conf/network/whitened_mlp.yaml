# One wide layer on an image's 512 whitened principal components.
_target_: fmca.networks.mlp.WhitenedMLP
outputs: ${components}
components: ${oc.select:budget.principal_components,512}
width: 1024
depth: 1
head: sphere
