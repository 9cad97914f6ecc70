# ResNet-18 with sigmoid outputs.
_target_: fmca.networks.paper.ResNet18
outputs: ${components}
head: sigmoid
