# Two normal variables with correlation rho.
defaults:
  - /evaluation/distribution
_target_: fmca.data.distributions.Gauss
rho: 0.86
dimensions: 1
samples: ${budget.samples}
held_out: ${budget.held_out}
