_target_: fmca.networks.convnet.ConvNet
outputs: ${components}
width: 48
grid: 1
hidden: 512
head: sphere
