defaults:
  - convnet
  - _self_
width: 80
hidden: 1024
