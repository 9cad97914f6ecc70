# A deeper convolutional network with a residual block, for long runs.
_target_: fmca.networks.convnet.ResidualConvNet
outputs: ${components}
width: 96
grid: 1
hidden: 1024
head: sphere
