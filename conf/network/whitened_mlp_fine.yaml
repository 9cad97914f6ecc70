# More components tell near copies apart, which CIFAR-100 has many of.
defaults:
  - whitened_mlp
  - _self_
components: 1536
