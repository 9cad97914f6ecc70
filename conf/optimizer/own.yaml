# @package _global_
# The experiment's.
optimizer: ${oc.select:own.optimizer,${oc.select:own.usual_optimizer}}
