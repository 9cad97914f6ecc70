# convnet with 64 channels in place of 48.
defaults:
  - convnet_large
  - _self_
width: 64
