# ResNet-18 for images, and the 5×2000 MLP for vectors.
_target_: fmca.networks.paper.paper_network
outputs: ${components}
head: sigmoid
