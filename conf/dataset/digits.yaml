# scikit-learn's 1,797 small digits. No download.
defaults:
  - /evaluation/codes
_target_: fmca.data.images.Digits
limit: ${budget.images}
validation: false
