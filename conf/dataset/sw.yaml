# A sine wave with noise.
defaults:
  - /evaluation/distribution
_target_: fmca.data.distributions.SineWave
noise: 0.258
samples: ${budget.samples}
held_out: ${budget.held_out}
