# @package _global_
# x is the whole image, and u is a patch of it.
defaults:
  - patches
  - _self_
reference:
  _target_: fmca.references.patches.ImagePatch
module:
  shared: false
