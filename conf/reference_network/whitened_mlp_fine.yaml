# As network=whitened_mlp_fine.
defaults:
  - /network/whitened_mlp_fine@_here_
  - _self_
_partial_: true
