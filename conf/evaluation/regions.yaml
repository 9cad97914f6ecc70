# @package evaluation
_target_: fmca.evaluation.taxi.evaluate_taxi
states: ["${oc.select:states,6}", 20]  # a map for each
cdr_cells: [1000, 10000]
