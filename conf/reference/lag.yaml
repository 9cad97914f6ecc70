# x is a window of a series, and u is the rows after it.
_target_: fmca.references.lag.Lag
lag: 10
horizon: 1
