# @package evaluation
_target_: fmca.evaluation.trials.evaluate_trials
classifier: ${budget.classifier}
