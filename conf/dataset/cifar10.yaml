defaults:
  - /evaluation/codes
_target_: fmca.data.images.Downloaded
name: cifar10
download: true
limit: ${budget.images}
validation: false
