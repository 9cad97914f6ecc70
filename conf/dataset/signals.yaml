# Your own trials or continuous recordings, at dataset.x.
defaults:
  - /evaluation/trials
_target_: fmca.data.paired.SignalFiles
x: ???  # a file, FILE:KEY, a folder, or a pattern
labels: null  # the class of each trial or recording, for the probes
groups: null  # the same for its subject
window: null  # cut continuous recordings into trials of so many samples
x_columns: null  # names or patterns of its columns or channels
channels_last: null  # true for (trials, time, channels)
folds: null  # how many folds of whole groups there are
fold: null   # the one that is held out, from 0
