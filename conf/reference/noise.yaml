# @package _global_
# u is noise, drawn once for each image (FMCA-FC).
reference:
  _target_: fmca.references.noise.Noise
  length: 500
module:
  _target_: fmca.modules.variants.FactorialModule
  reference_network: ${oc.select:reference_network,${budget.noise_network}}
