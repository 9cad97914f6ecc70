# Your own folder of pictures, at dataset.path.
defaults:
  - /evaluation/codes
_target_: fmca.data.pictures.ImageFolder
path: ???
size: ${oc.select:budget.picture_size,32}
limit: ${budget.images}
validation: false
