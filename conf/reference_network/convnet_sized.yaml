# As network=convnet_sized.
defaults:
  - /network/convnet_sized@_here_
  - _self_
_partial_: true
