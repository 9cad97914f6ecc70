# As network=mlp.
defaults:
  - /network/mlp@_here_
  - _self_
_partial_: true
