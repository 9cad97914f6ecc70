# As network=convnet_large.
defaults:
  - /network/convnet_large@_here_
  - _self_
_partial_: true
