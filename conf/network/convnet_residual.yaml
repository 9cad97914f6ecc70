# A deeper convolutional network with a residual block, for long runs.
defaults:
  - convnet_large
  - _self_
_target_: fmca.networks.convnet.ResidualConvNet
width: 96
