# @package _global_
defaults:
  - /reference_at/paper/patches@_global_
