# @package _global_
# The decoder of Table 2 and Figure 8. It can learn 50,000 images by heart, which takes a minute.
budget:
  decoder:
    network: {_target_: fmca.networks.decoders.PiecewiseDecoder, width: 192, depth: 8}
    rank: 384
    steps: 100
    batch_size: 16384
    lr: 3e-2
evaluation: {decode_untrained: true}
