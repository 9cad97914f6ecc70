# As network=resnet18.
defaults:
  - /network/resnet18@_here_
  - _self_
_partial_: true
