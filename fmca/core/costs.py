"""The costs, as functions of the joint moments R_FG, whose first ``k`` rows belong to f."""

from typing import Any

import torch
from torch import Tensor

from fmca.core.linalg import add_ridge, cholesky, whiten


def logdet_cost(joint: Tensor, k: int, eps: float) -> Tensor:
    """r = logdet R_FG - logdet R_F - logdet R_G, each with εI added. It is Σ log(1 - λᵢ).

    This is the paper's formula as it stands. Training uses ``fast_logdet_cost``.
    """
    r_fg = add_ridge(joint.double(), eps)
    r_f, r_g = r_fg[:k, :k], r_fg[k:, k:]
    return r_fg.logdet() - r_f.logdet() - r_g.logdet()


def fast_logdet_cost(joint: Tensor, k: int, eps: float) -> Tensor:
    """``logdet_cost`` from two Cholesky factors. It also bears singular moments."""
    cost: Tensor = _LogDetCost.apply(joint, k, eps)
    return cost


def trace_cost(joint: Tensor, k: int, eps: float) -> Tensor:
    """-tr(R_F⁻¹ P_FG R_G⁻¹ P_FGᵀ), which is -Σ λᵢ."""
    return -_normalised_cross(joint, k, eps).square().sum()


def _normalised_cross(joint: Tensor, k: int, eps: float) -> Tensor:
    """P_FG between the whitened outputs. Its squared singular values are the λᵢ."""
    joint = add_ridge(joint.double(), eps)
    return whiten(joint[:k, k:], cholesky(joint[:k, :k]), cholesky(joint[k:, k:]))


class _LogDetCost(torch.autograd.Function):
    """R_F's Cholesky factor is the first block of R_FG's factor L, so its term cancels.

    The gradient is R_FG⁻¹ less R_F⁻¹ and R_G⁻¹ on the diagonal. There too R_F's term cancels,
    and leaves VVᵀ, where V is g's columns of L⁻ᵀ. That last product is in R_FG's own type.
    """

    @staticmethod
    def forward(ctx: Any, joint: Tensor, k: int, eps: float) -> Tensor:
        ctx.dtype, joint = joint.dtype, add_ridge(joint.double(), eps)
        factor, factor_g = cholesky(joint), cholesky(joint[k:, k:])
        ctx.save_for_backward(factor, factor_g)
        return (factor.diagonal()[k:] / factor_g.diagonal()).log_().sum().mul_(2)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor, None, None]:
        factor, factor_g = ctx.saved_tensors
        k = len(factor) - len(factor_g)
        unit = torch.eye(len(factor), dtype=factor.dtype, device=factor.device)
        v = torch.linalg.solve_triangular(factor.T, unit[k:].T, upper=True).to(ctx.dtype)
        w = torch.linalg.solve_triangular(factor_g.T, unit[k:, k:], upper=True).to(ctx.dtype)
        slope = v.new_empty(unit.shape).addmm_(v, v.T, beta=0)
        slope[k:, k:].addmm_(w, w.T, alpha=-1)
        return slope.mul_(grad), None, None


COSTS = {"logdet": fast_logdet_cost, "trace": trace_cost}
