# Convolutions over a signal's spectrogram, for patterns that may come at any time.
_target_: fmca.networks.signals.SoundNet
outputs: ${components}
width: 64
head: standard
