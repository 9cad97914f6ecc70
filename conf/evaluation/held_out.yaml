# @package evaluation
_target_: fmca.evaluation.table.evaluate_held_out
