# @package _global_
# u is the image's class (FMCA-C).
reference:
  _target_: fmca.references.label.Label
  augmented: ${budget.augment_labelled}
  augment:
    _target_: fmca.references.augment.Augment
    area: [1.0, 1.0]
    shift: 0.06
    flip: true
    turn: 0
    hole: 0
module:
  _target_: fmca.modules.variants.ClassModule
reference_network:
  _target_: fmca.networks.mlp.MLP
  outputs: ${components}
  width: 300
  depth: 1
  head: standard
at_budget:
  paper:
    reference: {augmented: false}
    reference_network: {depth: 3, head: sigmoid}
