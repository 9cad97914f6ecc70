# convnet with 32 channels in place of 48.
defaults:
  - convnet
  - _self_
width: 32
