# @package _global_
# g has f's architecture.
reference_network: null
