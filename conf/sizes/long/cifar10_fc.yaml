# @package _global_
# Nearly all the time goes to the decoder, which must learn 50,000 images by heart.
budget:
  principal_components: 256  # With fewer, a code says more of its image, and singles it out less.
  decoder:
    network: {_target_: fmca.networks.decoders.MemorisingDecoder, width: 2000, depth: 2}
    rank: 128
    steps: 4400
    batch_size: 1024
    lr: 1e-2
evaluation: {partial_bases: [128]}  # No further decoder, but the originals are kept.
