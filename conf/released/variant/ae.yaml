# @package _global_
# The autoencoder baseline.
defaults:
  - override /regularization: weak  # 1e-3
components: 128
batch_size: 256
module:
  _target_: fmca.baselines.autoencoder.AutoencoderModule
  decoder: ${budget.decoder.network}
paper: {steps: 50000, components: 128, beta: 0.9, epsilon: 1e-3, head: sigmoid}
