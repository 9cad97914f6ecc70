# u is x itself (FMCA-M).
_target_: fmca.references.paired.Same
