# CIFAR-10: 60,000 colour images of 10 classes.
defaults:
  - /evaluation/codes
_target_: fmca.data.images.Downloaded
name: cifar10
download: true
limit: ${budget.images}
validation: false
