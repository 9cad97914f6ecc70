# @package _global_
# u is the image's class (FMCA-C).
# oc.select takes the experiment's value, if it gives one, and else the one that follows.
reference:
  _target_: fmca.references.label.Label
  augmented: ${oc.select:own.reference.augmented,${budget.augment_labelled}}
  augment:
    _target_: fmca.references.augment.Augment
    area: ${oc.select:own.reference.augment.area,${oc.create:[1.0,1.0]}}
    shift: ${oc.select:own.reference.augment.shift,0.06}
    flip: ${oc.select:own.reference.augment.flip,true}
    turn: ${oc.select:own.reference.augment.turn,0}
    hole: ${oc.select:own.reference.augment.hole,0}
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
