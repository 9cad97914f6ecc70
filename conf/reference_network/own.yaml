# @package _global_
# The experiment's, if it describes one for this reference process, or else auto.
reference_network: ${own.reference_network}
