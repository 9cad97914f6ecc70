defaults:
  - convnet
  - _self_
width: 32
