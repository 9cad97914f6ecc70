# @package _global_
own:
  reference: {views: 2, augment: {size: 0.5}}
