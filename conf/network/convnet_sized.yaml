# convnet_large, or the deeper network that budget=long names for the experiment.
defaults:
  - convnet_large
  - _self_
_target_: ${oc.select:budget.network._target_,fmca.networks.convnet.ConvNet}
outputs: ${oc.select:budget.network.outputs,${components}}
width: ${oc.select:budget.network.width,80}
grid: ${oc.select:budget.network.grid,1}
hidden: ${oc.select:budget.network.hidden,1024}
head: ${oc.select:budget.network.head,sphere}
