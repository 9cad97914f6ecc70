# As network=convnet_strided.
defaults:
  - /network/convnet_strided@_here_
  - _self_
_partial_: true
