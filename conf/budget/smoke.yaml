# @package _global_
# Seconds: every path runs, and nothing is learned well.
budget:
  name: smoke
  samples: 2000
  held_out: 2000
  trial_samples: 200
  mine_steps: 20
  images: 300
  trips: 5000
  classifier: {steps: 10, batch_size: 64}
  decoder: {steps: 5, batch_size: 32}
batch_size: 128
trainer:
  max_steps: 20
