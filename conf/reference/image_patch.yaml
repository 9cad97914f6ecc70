# @package _global_
defaults:
  - patches
  - _self_
reference:
  _target_: fmca.references.patches.ImagePatch
module:
  shared: false
