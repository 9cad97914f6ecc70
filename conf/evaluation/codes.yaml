# @package evaluation
_target_: fmca.evaluation.images.evaluate_codes
partial_bases: []
decoded_size: ${budget.decoded_size}
classifier: ${budget.classifier}
decoder: ${budget.decoder}
