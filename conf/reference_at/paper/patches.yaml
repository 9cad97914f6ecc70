# @package _global_
# The paper has two networks, and changes images in no other way than by cutting patches.
reference: {views: 2, augment: {size: 1.0, full: false}}
module: {shared: false}
