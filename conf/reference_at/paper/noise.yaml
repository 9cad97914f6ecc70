# @package _global_
own:
  usual_reference_network: {width: 2000, depth: 5, head: sigmoid}
