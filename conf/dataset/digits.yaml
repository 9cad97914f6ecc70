defaults:
  - /evaluation/codes
_target_: fmca.data.images.Digits
limit: ${budget.images}
validation: false
