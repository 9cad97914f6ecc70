# convnet_large, or the deeper network that budget=long names for the experiment.
defaults:
  - convnet_large
  - _self_
_target_: ${oc.select:budget.network._target_,fmca.networks.convnet.ConvNet}
width: ${oc.select:budget.network.width,80}
