# @package _global_
# u is noise, drawn once for each image (FMCA-FC).
# oc.select takes the experiment's value, if it gives one, and else the one that follows.
reference:
  _target_: fmca.references.noise.Noise
  length: ${oc.select:own.reference.length,500}
module:
  _target_: fmca.modules.variants.FactorialModule
own:
  reference_network: ${oc.select:own.noise_network,${own.usual_reference_network}}
  usual_reference_network:
    _target_: fmca.networks.mlp.MLP
    outputs: ${components}
    width: 1024
    depth: 1
    head: sphere
