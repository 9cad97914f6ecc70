# Your own arrays, tables, pictures or recordings, at dataset.x and dataset.u.
defaults:
  - /evaluation/held_out
_target_: fmca.data.paired.PairedFiles
x: ???  # a file, FILE:KEY, a folder, or a pattern
u: ???
groups: null  # a label for each row, such as its subject
window: null  # cut continuous recordings into trials of so many samples
size: ${budget.picture_size}
x_columns: null  # names or patterns of its columns or channels
u_columns: null
channels_last: null  # true for (trials, time, channels)
folds: null  # how many folds of whole groups there are
fold: null   # the one that is held out, from 0
