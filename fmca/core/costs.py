"""The costs, as functions of the joint moments R_FG, whose first ``k`` rows belong to f."""

from torch import Tensor

from fmca.core.linalg import add_ridge, cholesky, logdet, whiten


def logdet_cost(joint: Tensor, k: int, eps: float) -> Tensor:
    """r = logdet R_FG - logdet R_F - logdet R_G, each with εI added. It is Σ log(1 - λᵢ)."""
    joint = add_ridge(joint, eps)
    return logdet(joint) - logdet(joint[:k, :k]) - logdet(joint[k:, k:])


def trace_cost(joint: Tensor, k: int, eps: float) -> Tensor:
    """-tr(R_F⁻¹ P_FG R_G⁻¹ P_FGᵀ), which is -Σ λᵢ."""
    return -normalised_cross(joint, k, eps).square().sum()


def normalised_cross(joint: Tensor, k: int, eps: float) -> Tensor:
    """P_FG between the whitened outputs. Its squared singular values are the λᵢ."""
    joint = add_ridge(joint, eps)
    return whiten(joint[:k, k:], cholesky(joint[:k, :k]), cholesky(joint[k:, k:]))


COSTS = {"logdet": logdet_cost, "trace": trace_cost}
