# Your own arrays, tables, pictures or WAV files, at dataset.x and dataset.u.
defaults:
  - /evaluation/held_out
_target_: fmca.data.paired.PairedFiles
x: ???  # a .npy file, FILE.npz:KEY, a table, or a folder of pictures or of WAV files
u: ???
groups: null  # a label for each row, such as its subject
window: null  # cut continuous recordings into trials of so many samples
size: ${budget.picture_size}
