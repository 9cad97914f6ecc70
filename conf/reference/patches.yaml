# @package _global_
# x and u are two patches of one image (FMCA-PT).
# oc.select takes the experiment's value, if it gives one, and else the one that follows.
reference:
  _target_: fmca.references.patches.Patches
  views: ${oc.select:own.reference.views,2}  # patches of each image; all their pairs count
  augment:
    _target_: fmca.references.augment.Augment
    area: ${oc.select:own.reference.augment.area,${oc.create:[0.2,0.7]}}
    size: ${oc.select:own.reference.augment.size,0.5}  # a patch's side, as a share of the image's
    full: ${oc.select:own.reference.augment.full,true}  # false keeps the crops alone
    flip: ${oc.select:own.reference.augment.flip,true}
    turn: ${oc.select:own.reference.augment.turn,0}
    colour: ${oc.select:own.reference.augment.colour,0.4}
    grey: ${oc.select:own.reference.augment.grey,0.2}
module:
  _target_: fmca.modules.variants.PatchModule
  shared: true
  symmetric: true  # With a shared network, each pair also counts the other way round.
