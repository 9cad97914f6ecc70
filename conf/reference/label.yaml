# @package _global_
# u is the image's class (FMCA-C).
reference:
  _target_: fmca.references.label.Label
  augmented: ${oc.select:budget.augment,${oc.select:budget.augment_labelled,true}}
  augment:
    _target_: fmca.references.augment.Augment
    area: [1.0, 1.0]
    shift: ${oc.select:budget.shift,0.06}
    flip: true
    turn: 0
    hole: ${oc.select:budget.hole,0}
module:
  _target_: fmca.modules.variants.ClassModule
  reference_network: ${oc.select:reference_network,${budget.class_network}}
