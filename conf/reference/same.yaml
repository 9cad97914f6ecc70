_target_: fmca.references.paired.Same
