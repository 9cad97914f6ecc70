# CIFAR-100: 60,000 colour images of 100 classes.
defaults:
  - /evaluation/codes
_target_: fmca.data.images.Downloaded
name: cifar100
download: true
limit: ${budget.images}
validation: false
