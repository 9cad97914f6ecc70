# class_mlp plus a fixed point for each class, which keeps many classes apart.
defaults:
  - class_mlp
  - _self_
_target_: fmca.networks.mlp.AnchoredMLP
