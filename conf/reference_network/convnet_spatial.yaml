# As network=convnet_spatial.
defaults:
  - /network/convnet_spatial@_here_
  - _self_
_partial_: true
