_target_: fmca.networks.paper.ResNet18
outputs: ${components}
head: sigmoid
