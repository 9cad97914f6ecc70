# @package _global_
# Keys that the budgets had. A run has them only if a file or an override reads them.
budget:
  views: 2
  patch_size: 0.5
  shared_patch_network: true
  noise_network: {_target_: fmca.networks.mlp.MLP, _partial_: true, outputs: "${components}", width: 1024, depth: 1, head: sphere}
  class_network: {_target_: fmca.networks.mlp.MLP, _partial_: true, outputs: "${components}", width: 300, depth: 1, head: standard}
at_budget:
  paper:
    budget:
      patch_size: 1.0
      long_patch_size: 1.0
      shared_patch_network: false
      augment: false
      barrier: 0.0
      mine: {width: 2000, depth: 3, lr: 1e-4, decay: false}
      noise_network: {width: 2000, depth: 5, head: sigmoid}
      class_network: {depth: 3, head: sigmoid}
