# As network=paper.
defaults:
  - /network/paper@_here_
  - _self_
_partial_: true
