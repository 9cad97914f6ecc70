# @package _global_
# x and u are two patches of one image (FMCA-PT).
reference:
  _target_: fmca.references.patches.Patches
  views: ${oc.select:budget.views,2}  # Patches of each image in a step. All their pairs count.
  augment:
    _target_: fmca.references.augment.Augment
    area: [0.2, 0.7]
    size: ${budget.patch_size}
    full: ${oc.select:budget.augment,true}  # false keeps the crops alone
    flip: true
    turn: 0
    colour: 0.4
    grey: 0.2
module:
  _target_: fmca.modules.variants.PatchModule
  shared: ${budget.shared_patch_network}
  symmetric: true  # With a shared network, each pair also counts the other way round.
