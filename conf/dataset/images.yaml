# Your own folder of pictures, at dataset.path.
defaults:
  - /evaluation/codes
_target_: fmca.data.pictures.ImageFolder
path: ???
size: ${budget.picture_size}
limit: ${budget.images}
validation: false
groups: null  # a table that gives each picture its group, such as its patient
folds: null  # how many folds of whole groups there are
fold: null   # the one that is held out, from 0
