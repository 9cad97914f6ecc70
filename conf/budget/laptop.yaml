# At most about 10 minutes on 2 cores. The experiment sets the steps.
defaults:  # What reference_network=auto takes.
  - /reference_network/noise_mlp@noise_network
  - /reference_network/class_mlp@class_network
  - _self_
name: laptop
samples: 1000000
held_out: 4000000
trial_samples: 10000
mine_steps: 500
images: null
trips: null
views: 2
patch_size: 0.5
shared_patch_network: true
classifier:
  _target_: fmca.evaluation.probes.Probe
  network: {_target_: fmca.networks.mlp.MLP, _partial_: true, width: 512, depth: 1}
  steps: 1000
  batch_size: 512
  lr: 3e-3
  weight_decay: 0.5
decoder:
  _target_: fmca.evaluation.probes.Probe
  network: {_target_: fmca.networks.decoders.MLPDecoder, _partial_: true, width: 512, depth: 1}
  steps: 600
  batch_size: 256
  lr: 3e-3
