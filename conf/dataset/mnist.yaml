# MNIST: 70,000 handwritten digits.
defaults:
  - /evaluation/codes
_target_: fmca.data.images.Downloaded
name: mnist
download: true
limit: ${budget.images}
validation: false
