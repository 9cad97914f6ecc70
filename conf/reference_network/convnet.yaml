# As network=convnet.
defaults:
  - /network/convnet@_here_
  - _self_
_partial_: true
