# Your own folder of pictures, at dataset.path.
defaults:
  - /evaluation/codes
_target_: fmca.data.pictures.ImageFolder
path: ???
size: ${budget.picture_size}
limit: ${budget.images}
validation: false
