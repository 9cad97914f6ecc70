# @package _global_
method: {width: 2000, depth: 3, lr: 1e-4, decay: false}
