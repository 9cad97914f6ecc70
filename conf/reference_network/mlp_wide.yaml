# As network=mlp_wide.
defaults:
  - /network/mlp_wide@_here_
  - _self_
_partial_: true
