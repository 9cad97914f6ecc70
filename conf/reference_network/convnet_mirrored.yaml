# As network=convnet_mirrored.
defaults:
  - /network/convnet_mirrored@_here_
  - _self_
_partial_: true
