"""Batch norm over the rows of all processes, on any device (torch's own needs CUDA)."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import torch
import torch.distributed as dist
from torch import Tensor, nn
from torch.nn.modules._functions import SyncBatchNorm
from torch.overrides import TorchFunctionMode


def share_batch_norms(network: nn.Module) -> None:
    """Make every batch norm use the whole batch while a process group exists, in place.

    Each keeps its class and its own forward pass, such as timm's with their activations.
    """
    for layer in network.modules():
        if isinstance(layer, nn.modules.batchnorm._BatchNorm):
            layer.forward = functools.partial(_forward, layer)  # type: ignore[method-assign]


def _forward(layer: nn.Module, *inputs: Tensor) -> Any:
    if not (layer.training and dist.is_initialized()):
        return type(layer).forward(layer, *inputs)
    with _Sharing():
        return type(layer).forward(layer, *inputs)


class _Sharing(TorchFunctionMode):
    """In this block, ``_batch_norm`` takes the place of torch's function."""

    def __torch_function__(
        self,
        func: Callable[..., Any],
        types: Any,
        args: Sequence[Any] = (),
        kwargs: dict[str, Any] | None = None,
    ) -> Any:
        if func is nn.functional.batch_norm and kwargs and kwargs["training"]:
            func = _batch_norm
        return func(*args, **(kwargs or {}))


def _batch_norm(
    inputs: Tensor,
    running_mean: Tensor | None,
    running_var: Tensor | None,
    weight: Tensor | None,
    bias: Tensor | None,
    training: bool,
    momentum: float,
    eps: float,
) -> Tensor:
    if inputs.is_cuda:  # nn.SyncBatchNorm's kernels keep only the inputs for the backward pass.
        state = weight, bias, running_mean, running_var, eps, momentum
        synced: Tensor = SyncBatchNorm.apply(
            inputs, *state, dist.group.WORLD, dist.get_world_size()
        )
        return synced
    values = inputs.movedim(1, -1).to(torch.promote_types(inputs.dtype, torch.float32))
    flat = values.flatten(0, -2)
    sums = torch.stack([flat.sum(0), flat.square().sum(0), torch.full_like(flat[0], len(flat))])
    total, squares, count = _Sum.apply(sums)
    mean = total / count
    variance = (squares / count - mean.square()).clamp(min=0)
    if running_mean is not None and running_var is not None:
        with torch.no_grad():
            running_mean.lerp_(mean, momentum)
            running_var.lerp_(variance * count / (count - 1), momentum)
    scaled: Tensor = (values - mean) * torch.rsqrt(variance + eps)
    scaled = scaled if weight is None else scaled * weight
    scaled = scaled if bias is None else scaled + bias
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
