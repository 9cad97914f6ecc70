# As network=pyramid_map.
defaults:
  - /network/pyramid_map@_here_
  - _self_
_partial_: true
