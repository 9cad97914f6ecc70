# @package _global_
# u is the signal's class (FMCA-C).
reference:
  _target_: fmca.references.label.Label
  augmented: true
  augment:
    _target_: fmca.references.perturb.Perturb
    crop: 0.5    # the share of a trial that a view keeps
    gain: 0.3    # the greatest change of a channel's strength, as a logarithm
    offset: 0.2  # the greatest shift of its level, in its own spread
    noise: 0.1   # the same for white noise
    mask: 0.1    # the longest blank, as a share of the view
    drop: 0.3    # the chance that a channel is blank
module:
  _target_: fmca.modules.variants.ClassModule
own:
  reference_network: ${oc.select:own.class_network,${own.usual_reference_network}}
  usual_reference_network:
    _target_: fmca.networks.mlp.MLP
    outputs: ${components}
    width: 300
    depth: 1
    head: standard
