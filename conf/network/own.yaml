# @package _global_
# The experiment's.
network: ${oc.select:own.network,${oc.select:own.usual_network}}
