# A phone's acceleration and rotation on 30 people, in six activities. It is downloaded once.
defaults:
  - /evaluation/trials
_target_: fmca.data.activities.Activities
limit: ${budget.images}
validation: false
download: true
folds: null  # how many folds of the training users there are
fold: null   # the one that is held out, from 0
