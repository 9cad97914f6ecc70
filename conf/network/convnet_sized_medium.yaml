# convnet_medium, or the deeper network that budget=long names for the experiment.
defaults:
  - convnet_sized
  - _self_
width: ${oc.select:budget.network.width,64}
