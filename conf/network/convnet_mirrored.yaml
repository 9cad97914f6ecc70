# convnet_residual with more detail, averaged over an image and its mirror image.
defaults:
  - convnet_residual
  - _self_
_target_: fmca.networks.convnet.MirroredConvNet
