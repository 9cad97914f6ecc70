# @package evaluation
_target_: fmca.evaluation.images.evaluate_codes
partial_bases: []
classifier: ${budget.classifier}
decoder: ${budget.decoder}
