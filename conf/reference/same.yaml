# @package _global_
# u is x itself (FMCA-M).
reference:
  _target_: fmca.references.paired.Same
module:
  _target_: fmca.modules.variants.MaximalModule
