# @package evaluation
_target_: fmca.evaluation.spectrum.evaluate_distribution
