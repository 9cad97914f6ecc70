# @package evaluation
_target_: fmca.evaluation.regression.evaluate_regression
