# As network=convnet_small.
defaults:
  - /network/convnet_small@_here_
  - _self_
_partial_: true
