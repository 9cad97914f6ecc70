"""The costs, as functions of the joint moments R_FG, whose first ``k`` rows belong to f."""

from typing import Any

import torch
from torch import Tensor

from fmca.core.linalg import add_ridge, cholesky, is_traced, whiten


def logdet_cost(joint: Tensor, k: int, eps: float) -> Tensor:
    """r = logdet R_FG - logdet R_F - logdet R_G, each with εI added. It is Σ log(1 - λᵢ).

    This is the paper's formula as it stands. It takes a stack of matrices too. Training one pair
    of networks uses ``fast_logdet_cost``.
    """
    r_fg = add_ridge(joint.double(), eps)
    r_f, r_g = r_fg[..., :k, :k], r_fg[..., k:, k:]
    return r_fg.logdet() - r_f.logdet() - r_g.logdet()


def fast_logdet_cost(joint: Tensor, k: int, eps: float) -> Tensor:
    """``logdet_cost`` from two Cholesky factors. It also bears singular moments."""
    if is_traced():
        return _from_factors(*_factors(joint, k, eps))
    cost: Tensor = _LogDetCost.apply(joint, k, eps)
    return cost


def _factors(joint: Tensor, k: int, eps: float) -> tuple[Tensor, Tensor]:
    """Of R_FG and of R_G."""
    joint = add_ridge(joint.double(), eps)
    return cholesky(joint), cholesky(joint[k:, k:])


def _from_factors(factor: Tensor, factor_g: Tensor) -> Tensor:
    return 2 * (factor.diagonal()[len(factor) - len(factor_g) :] / factor_g.diagonal()).log().sum()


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
        ctx.dtype, ctx.eps, factors = joint.dtype, eps, _factors(joint, k, eps)
        ctx.save_for_backward(joint, *factors)
        return _from_factors(*factors)

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor, None, None]:
        joint, factor, factor_g = ctx.saved_tensors
        k = len(factor) - len(factor_g)
        if torch.is_grad_enabled():  # This gradient is to be differentiated in turn.
            cost = _from_factors(*_factors(joint, k, ctx.eps))
            return torch.autograd.grad(cost, joint, grad, create_graph=True)[0], None, None
        unit = torch.eye(len(factor), dtype=factor.dtype, device=factor.device)
        v = torch.linalg.solve_triangular(factor.T, unit[k:].T, upper=True).to(ctx.dtype)
        w = torch.linalg.solve_triangular(factor_g.T, unit[k:, k:], upper=True).to(ctx.dtype)
        slope = v.new_empty(unit.shape).addmm_(v, v.T, beta=0)
        slope[k:, k:].addmm_(w, w.T, alpha=-1)
        return slope.mul_(grad), None, None


COSTS = {"logdet": fast_logdet_cost, "trace": trace_cost}
