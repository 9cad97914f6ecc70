# A checkerboard in the plane, blurred.
defaults:
  - /evaluation/distribution
_target_: fmca.data.distributions.Check
noise: 0.005
samples: ${budget.samples}
held_out: ${budget.held_out}
