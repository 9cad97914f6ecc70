# @package _global_
# x and u are two patches of one image (FMCA-PT).
reference:
  _target_: fmca.references.patches.Patches
  views: 2  # Patches of each image in a step. All their pairs count.
  augment:
    _target_: fmca.references.augment.Augment
    area: [0.2, 0.7]
    size: 0.5  # A patch's side, as a share of the image's.
    full: true  # false keeps the crops alone
    flip: true
    turn: 0
    colour: 0.4
    grey: 0.2
module:
  _target_: fmca.modules.variants.PatchModule
  shared: true
  symmetric: true  # With a shared network, each pair also counts the other way round.
at_budget:
  paper:  # It has two networks, and changes images in no other way than by cutting patches.
    reference: {augment: {size: 1.0, full: false}}
    module: {shared: false}
