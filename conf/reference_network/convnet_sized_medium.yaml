# As network=convnet_sized_medium.
defaults:
  - /network/convnet_sized_medium@_here_
  - _self_
_partial_: true
