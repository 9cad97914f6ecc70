defaults:
  - /evaluation/codes
_target_: fmca.data.images.Downloaded
name: cifar100
download: true
limit: ${budget.images}
validation: false
