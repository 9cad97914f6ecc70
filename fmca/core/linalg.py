"""The small matrix algebra: float64, through Cholesky."""

from typing import Any

import torch
from torch import Tensor


def to_double(tensor: Tensor) -> Tensor:
    """In float64, which on MPS means moving to the CPU first. Gradients flow back."""
    return (tensor.cpu() if tensor.device.type == "mps" else tensor).double()


def add_ridge(matrix: Tensor, ridge: float | Tensor) -> Tensor:
    """``matrix`` + ridge · I. A vector is added to the diagonal, and a matrix as it is."""
    if isinstance(ridge, Tensor) and ridge.ndim == 2:
        return matrix + ridge
    result = matrix.clone()
    result.diagonal().add_(ridge)
    return result


def cholesky(matrix: Tensor) -> Tensor:
    """The lower factor of a positive semidefinite matrix; NaN if the matrix is not finite.

    A matrix that is singular to rounding gets the smallest ridge that lets it factor.
    """
    factor: Tensor
    factor, failed = torch.linalg.cholesky_ex(matrix)
    for power in range(-14, 0, 2):
        if not failed:
            break
        scale = matrix.detach().diagonal().abs().max().clamp(min=1e-30)
        factor, failed = torch.linalg.cholesky_ex(add_ridge(matrix, 10.0**power * scale))
    return matrix * torch.nan if failed else factor


def whiten(cross: Tensor, factor_f: Tensor, factor_g: Tensor) -> Tensor:
    """L_F⁻¹ P L_G⁻ᵀ, which has the singular values of R_F^(-1/2) P R_G^(-1/2)."""
    half = torch.linalg.solve_triangular(factor_f, cross, upper=False)
    whitened: Tensor = torch.linalg.solve_triangular(factor_g.T, half, upper=True, left=False)
    return whitened


def gram(matrix: Tensor) -> Tensor:
    """MᵀM, with a backward pass of one product where autograd takes two."""
    result: Tensor = _Gram.apply(matrix)
    return result


def logdet(matrix: Tensor) -> Tensor:
    """The log-determinant of a positive definite matrix. Its gradient is the inverse."""
    result: Tensor = _LogDet.apply(matrix)
    return result


class _Gram(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, matrix: Tensor) -> Tensor:
        ctx.save_for_backward(matrix)
        return matrix.T @ matrix

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> Tensor:
        matrix: Tensor = ctx.saved_tensors[0]
        return matrix @ (grad + grad.T)


class _LogDet(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, matrix: Tensor) -> Tensor:
        factor = cholesky(matrix)
        ctx.save_for_backward(factor)
        return 2 * factor.diagonal().log().sum()

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, grad: Tensor) -> Tensor:
        return grad * torch.cholesky_inverse(ctx.saved_tensors[0])
