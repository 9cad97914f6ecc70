_target_: fmca.references.paired.Paired
