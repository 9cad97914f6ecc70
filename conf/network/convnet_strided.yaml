# Two strided convolutions that keep an image's coarse colour and shape.
_target_: fmca.networks.convnet.StridedConvNet
outputs: ${components}
width: 24
grid: 4
hidden: 0
head: sphere
