# As network=convnet_residual.
defaults:
  - /network/convnet_residual@_here_
  - _self_
_partial_: true
