# As network=convnet_medium.
defaults:
  - /network/convnet_medium@_here_
  - _self_
_partial_: true
