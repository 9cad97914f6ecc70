# @package _global_
# u is noise, drawn once for each image (FMCA-FC).
reference:
  _target_: fmca.references.noise.Noise
  length: 500
module:
  _target_: fmca.modules.variants.FactorialModule
reference_network:
  _target_: fmca.networks.mlp.MLP
  outputs: ${components}
  width: 1024
  depth: 1
  head: sphere
at_budget:
  paper:
    reference_network: {width: 2000, depth: 5, head: sigmoid}
