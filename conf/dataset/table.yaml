# Your own table, at dataset.path, with columns dataset.x and dataset.u.
defaults:
  - /evaluation/held_out
_target_: fmca.data.tables.TableSet
path: ???
x: ???  # a name, a pattern, or [a list]
u: ???
decimal: null
encoding: null
sheet: null
na: null  # what means missing, in place of NA and the like
no_header: false
header_rows: null  # how many rows lie above the data
labels: null  # the columns whose numbers are only codes
time: null  # the column that orders a series, and shows its gaps
groups: null  # the column that says which rows belong together
folds: null  # how many folds of whole groups there are
fold: null   # the one that is held out, from 0
