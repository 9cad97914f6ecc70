# Three convolutions over a raw signal, for trials of any length.
_target_: fmca.networks.traces.TraceNet
outputs: ${components}
width: 32
head: sphere
