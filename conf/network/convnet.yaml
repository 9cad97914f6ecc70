# A small convolutional network, averaged over the image.
_target_: fmca.networks.convnet.ConvNet
outputs: ${components}
width: 48
grid: 1
hidden: 512
head: sphere
