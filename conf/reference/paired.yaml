# u is x's partner in the data.
_target_: fmca.references.paired.Paired
