# @package _global_
states: 6
evaluation:
  _target_: fmca.evaluation.taxi.evaluate_taxi
  states: ["${states}", 20]  # a map for each
  cdr_cells: [1000, 10000]
