_target_: fmca.references.lag.Lag
lag: 10
