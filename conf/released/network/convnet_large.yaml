# convnet with 80 channels in place of 48.
defaults:
  - convnet
  - _self_
width: 80
hidden: 1024
