# @package _global_
module: {twin: false}
