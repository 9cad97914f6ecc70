# @package _global_
reference: {augmented: false}
own:
  usual_reference_network: {depth: 3, head: sigmoid}
