defaults:
  - /evaluation/codes
_target_: fmca.data.images.Downloaded
name: mnist
download: true
limit: ${budget.images}
validation: false
