# @package _global_
reference:
  _target_: fmca.references.noise.Noise
  length: 500
module:
  _target_: fmca.modules.variants.FactorialModule
  reference_network: ${budget.noise_network}
