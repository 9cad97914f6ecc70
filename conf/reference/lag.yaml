# x is a window of a series, and u is the rows after it.
# oc.select takes the experiment's value, if it gives one, and else the one that follows.
_target_: fmca.references.lag.Lag
lag: ${oc.select:own.reference.lag,10}
horizon: ${oc.select:own.reference.horizon,1}
