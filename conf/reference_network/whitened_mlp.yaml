# As network=whitened_mlp.
defaults:
  - /network/whitened_mlp@_here_
  - _self_
_partial_: true
