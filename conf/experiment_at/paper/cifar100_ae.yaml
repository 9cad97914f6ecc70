# @package _global_
module: {decoder: "${budget.decoder.network}"}
