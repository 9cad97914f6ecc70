# convnet_residual with more detail, averaged over an image and its mirror image.
_target_: fmca.networks.convnet.MirroredConvNet
outputs: ${components}
width: 96
grid: 1
hidden: 1024
head: sphere
