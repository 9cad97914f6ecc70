"""The small matrix algebra: float64, through Cholesky."""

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
    upper: Tensor  # LAPACK finds this one sooner.
    upper, failed = torch.linalg.cholesky_ex(matrix, upper=True)
    for power in range(-14, 0, 2):
        if not failed:
            break
        scale = matrix.detach().diagonal().abs().max().clamp(min=1e-30)
        upper, failed = torch.linalg.cholesky_ex(add_ridge(matrix, 10.0**power * scale), upper=True)
    return matrix * torch.nan if failed else upper.T


def whiten(cross: Tensor, factor_f: Tensor, factor_g: Tensor) -> Tensor:
    """L_F⁻¹ P L_G⁻ᵀ, which has the singular values of R_F^(-1/2) P R_G^(-1/2)."""
    half = torch.linalg.solve_triangular(factor_f, cross, upper=False)
    whitened: Tensor = torch.linalg.solve_triangular(factor_g.T, half, upper=True, left=False)
    return whitened
