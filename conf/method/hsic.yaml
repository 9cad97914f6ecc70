# @package _global_
# HSIC-NOCCO, a kernel method, at the paper's settings.
# method.size=null chooses the kernel's size on held-out rows.
defaults:
  - /runner/sampling
method:
  _target_: fmca.baselines.kernel.hsic
  size: 0.1
  eps: 0.1
