"""The products over a batch's rows, which take most of the cost's time."""

from typing import Any

import torch
from torch import Tensor

from fmca.core.linalg import is_traced, to_double

# float32 rounds a moment by about 1e-7 of the largest mean square. A ridge of this share hides it.
MIN_RIDGE_SHARE = 2e-4
MIN_PRODUCTS = 4_000_000  # Fewer take no time in float64.


def mean_outer(rows: Tensor, count: float) -> Tensor:
    """Σ zzᵀ / count over the rows z, in float64. Training uses ``fast_mean_outer``."""
    rows = to_double(rows)
    return rows.T @ rows / count


def fast_mean_outer(rows: Tensor, count: float, ridge: float = 0.0) -> Tensor:
    """``mean_outer``, with a cheaper gradient.

    A CPU multiplies a large batch in float32, twice as fast, if the ``ridge`` that will be
    added to the result is far above the rounding.
    """
    if is_traced():
        return mean_outer(rows, count)
    if ridge > 0 and rows.numel() * rows.shape[1] >= MIN_PRODUCTS and _has_true_float32(rows):
        single: Tensor = _MeanOuter.apply(rows.float(), count)
        if MIN_RIDGE_SHARE * single.detach().diagonal().max().item() <= ridge:
            return single
    double: Tensor = _MeanOuter.apply(to_double(rows), count)
    return double


def _has_true_float32(rows: Tensor) -> bool:
    try:
        exact = torch.get_float32_matmul_precision() == "highest"
    except RuntimeError:  # It was set for one backend alone.
        return False
    return exact and rows.device.type == "cpu" and rows.dtype != torch.float64


class _MeanOuter(torch.autograd.Function):
    """The backward pass is one product, where autograd takes two."""

    @staticmethod
    def forward(ctx: Any, rows: Tensor, count: float) -> Tensor:
        ctx.save_for_backward(rows)
        ctx.count = count
        return _product(rows.T, rows, 1 / count)

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor, None]:
        (rows,) = ctx.saved_tensors
        return _product(rows, grad + grad.T, 1 / ctx.count), None


def _product(left: Tensor, right: Tensor, scale: float) -> Tensor:
    """In place, which autocast leaves in the operands' type."""
    return left.new_empty(len(left), right.shape[1]).addmm_(left, right, beta=0, alpha=scale)
