"""Batch norm over the rows of all processes, on any device (torch's own needs CUDA)."""

import functools
from typing import Any

import torch
import torch.distributed as dist
from torch import Tensor, nn


def share_batch_norms(network: nn.Module) -> None:
    """Make every batch norm use the whole batch while a process group exists, in place."""
    for layer in network.modules():
        # A subclass with a forward pass of its own, as timm's have, keeps it.
        if type(layer).forward is nn.modules.batchnorm._BatchNorm.forward:
            layer.forward = functools.partial(_forward, layer)


def _forward(layer: Any, inputs: Tensor) -> Tensor:
    if not (layer.training and dist.is_initialized()):
        return nn.modules.batchnorm._BatchNorm.forward(layer, inputs)
    values = inputs.movedim(1, -1).to(layer.running_mean.dtype)
    flat = values.flatten(0, -2)
    sums = torch.stack([flat.sum(0), flat.square().sum(0), torch.full_like(flat[0], len(flat))])
    total, squares, count = _Sum.apply(sums)
    mean = total / count
    variance = (squares / count - mean.square()).clamp(min=0)
    with torch.no_grad():
        layer.running_mean.lerp_(mean, layer.momentum)
        layer.running_var.lerp_(variance * count / (count - 1), layer.momentum)
    scaled: Tensor = (values - mean) * torch.rsqrt(variance + layer.eps)
    if layer.affine:
        scaled = scaled * layer.weight + layer.bias
    return scaled.movedim(-1, 1).to(inputs.dtype)


class _Sum(torch.autograd.Function):
    """The sum over processes, whose gradient is the sum over processes too."""

    @staticmethod
    def forward(ctx: Any, tensor: Tensor) -> Tensor:
        total = tensor.clone(memory_format=torch.contiguous_format)
        dist.all_reduce(total)
        return total

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> Tensor:
        return _Sum.forward(ctx, grad)
