# Two turns of a spiral, blurred.
defaults:
  - /evaluation/distribution
_target_: fmca.data.distributions.Spiral
noise: 0.0335
samples: ${budget.samples}
held_out: ${budget.held_out}
