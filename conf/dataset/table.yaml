defaults:
  - /evaluation/held_out
_target_: fmca.data.tables.TableSet
path: ???
x: ???  # a name, a pattern, or [a list]
u: ???
decimal: null
encoding: null
sheet: null
