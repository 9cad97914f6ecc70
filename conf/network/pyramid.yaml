# Learned lattices at several scales, for a few coordinates.
_target_: fmca.networks.pyramid.PyramidMLP
outputs: ${components}
resolutions: [8, 32, 128, 512]
channels: 4
width: 64
depth: 2
head: standard
