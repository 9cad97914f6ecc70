# @package _global_
# cifar10_pt for an hour, with the accuracy measured along the way.
defaults:
  - /variant/pt
  - override /dataset: cifar10
  - override /reference: patches
  - override /network: convnet_large
  - override /reference_network: auto  # g is f itself.
  - override /regularization: heavy  # 3e-1
  - override /optimizer: muon
experiment: cifar10_pt_long
batch_size: 512
trainer: {max_steps: 5300}
network: {width: 64}
reference: {augment: {size: "${oc.select:budget.long_patch_size,0.75}"}}
runner: {snapshots: [0.02, 0.08, 0.25, 0.55, 1]}
