# @package _global_
# The g that the reference process names for noise or classes, or else same.
reference_network: ${own.usual_reference_network}
