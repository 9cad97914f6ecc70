# @package _global_
budget: {views: 4, patch_size: 0.625}
batch_size: 128
