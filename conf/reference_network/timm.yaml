# As network=timm.
defaults:
  - /network/timm@_here_
  - _self_
_partial_: true
