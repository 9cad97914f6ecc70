# @package evaluation
_target_: fmca.evaluation.images.evaluate_codes
partial_bases: []
decoded_size: ${oc.select:budget.decoded_size,null}
classifier: ${budget.classifier}
decoder: ${budget.decoder}
