# @package _global_
# The autoencoder baseline on small digits.
defaults:
  - /variant/ae
  - override /dataset: digits
  - override /reference: same
  - override /network: convnet_spatial
  - override /optimizer: adam
experiment: digits_ae
trainer: {max_steps: 300}
