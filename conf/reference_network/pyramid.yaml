# As network=pyramid.
defaults:
  - /network/pyramid@_here_
  - _self_
_partial_: true
