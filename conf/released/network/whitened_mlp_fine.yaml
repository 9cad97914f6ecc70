# whitened_mlp on 1,536 components, which tell near copies apart.
defaults:
  - whitened_mlp
  - _self_
components: 1536
