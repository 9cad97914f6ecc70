# @package _global_
module: {balance: 0.0}
