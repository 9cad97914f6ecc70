# Follows its input: a vector, a signal, sounds of unequal length, or an image.
_target_: fmca.networks.signals.by_shape
outputs: ${components}
width: 64
head: standard
