# @package _global_
# x and u are two random views of one signal (FMCA-PT).
reference:
  _target_: fmca.references.patches.Patches
  views: 2  # of each trial; all their pairs count
  augment:
    _target_: fmca.references.perturb.Perturb
    crop: 0.5    # the share of a trial that a view keeps
    gain: 0.3    # the greatest change of a channel's strength, as a logarithm
    offset: 0.2  # the greatest shift of its level, in its own spread
    noise: 0.1   # the same for white noise
    mask: 0.1    # the longest blank, as a share of the view
    drop: 0.3    # the chance that a channel is blank
module:
  _target_: fmca.modules.variants.PatchModule
  shared: true
  symmetric: true  # With a shared network, each pair also counts the other way round.
