"""The small matrix algebra: float64, through Cholesky."""

import torch
from torch import Tensor

RIDGE_POWERS = range(-14, 0, 2)  # Of ten: the ridges that are tried, as shares of the diagonal.
SURE_RIDGE = 1e-12  # The same, where there is only one try.


def is_traced() -> bool:
    """Whether torch.compile or torch.func is at work, which need plain code with no branches."""
    return torch.compiler.is_compiling() or torch._C._are_functorch_transforms_active()


def to_double(tensor: Tensor) -> Tensor:
    """In float64, which on MPS means moving to the CPU first. Gradients flow back."""
    return (tensor.cpu() if tensor.device.type == "mps" else tensor).double()


def where_double_is(*outputs: Tensor) -> tuple[Tensor, ...]:
    """The outputs on a device that has float64: from MPS, on the CPU after a single copy."""
    if outputs[0].device.type != "mps":
        return outputs
    widths = [side.shape[-1] for side in outputs]
    return tuple(torch.cat(outputs, dim=-1).cpu().split(widths, dim=-1))


def add_ridge(matrix: Tensor, ridge: float | Tensor) -> Tensor:
    """``matrix`` + ridge · I. A vector is added to the diagonal, and a matrix as it is."""
    if isinstance(ridge, Tensor) and ridge.ndim == 2:
        return matrix + ridge
    result = matrix.clone()
    result.diagonal(0, -2, -1).add_(ridge)
    return result


def cholesky(matrix: Tensor) -> Tensor:
    """The lower factor of a positive semidefinite matrix; NaN if the matrix is not finite.

    A matrix that is singular to rounding gets the smallest ridge that lets it factor.
    """
    if matrix.device.type != "cpu" or is_traced():
        return _cholesky_without_waiting(matrix)
    upper: Tensor  # LAPACK finds this one sooner.
    upper, failed = torch.linalg.cholesky_ex(matrix, upper=True)
    for power in RIDGE_POWERS:
        if not failed:
            break
        scale = matrix.detach().diagonal().abs().max().clamp(min=1e-30)
        upper, failed = torch.linalg.cholesky_ex(add_ridge(matrix, 10.0**power * scale), upper=True)
    return matrix * torch.nan if failed else upper.T


def _cholesky_without_waiting(matrix: Tensor) -> Tensor:
    """One try with a ridge above the rounding. To ask a GPU if it failed would empty its queue."""
    diagonal = matrix.detach().diagonal().abs()
    ridge = SURE_RIDGE * (diagonal + SURE_RIDGE * diagonal.max()).clamp(min=1e-30)
    factor: Tensor
    factor, failed = torch.linalg.cholesky_ex(matrix + ridge.diag())
    return factor.masked_fill(failed != 0, torch.nan)


def gram_schmidt(moments: Tensor) -> Tensor:
    """The triangular weights that make features orthonormal in their order.

    ``moments`` are the features' second moments, or a stack of such matrices.
    """
    upper, failed = torch.linalg.cholesky_ex(moments, upper=True)
    for place in map(tuple, failed.nonzero().tolist()):
        upper[place] = cholesky(moments[place]).T
    eye = torch.eye(moments.shape[-1], dtype=moments.dtype, device=moments.device)
    weights: Tensor = torch.linalg.solve_triangular(upper, eye, upper=True)
    return weights


def principal_axes(centred: Tensor, dtype: torch.dtype | None = None) -> tuple[Tensor, Tensor]:
    """The variances of the rows' principal components, descending, and their axes as columns.

    The covariance is formed in the rows' type, and decomposed in ``dtype`` if that is given.
    """
    (rows, columns), dtype = centred.shape, dtype or centred.dtype
    if rows < columns:  # The rows' products with each other are the smaller matrix.
        variances, scores = principal_axes(centred.T.double())
        axes = torch.nn.functional.normalize(centred.T.double() @ scores, dim=0, eps=1e-300)
        return (variances * columns / rows).to(dtype), axes.to(dtype)
    return eigenpairs((centred.T @ centred).to(dtype) / rows)


def eigenpairs(moments: Tensor) -> tuple[Tensor, Tensor]:
    """The same from second moments."""
    variances, axes = torch.linalg.eigh(moments)
    return variances.flip(0).clamp(min=0), axes.flip(1)


def svd(matrix: Tensor) -> tuple[Tensor, ...]:
    """The thin SVD. torch's method now and then fails where many singular values are near 0."""
    try:
        return tuple(torch.linalg.svd(matrix, full_matrices=False))
    except torch.linalg.LinAlgError:
        wide = matrix if len(matrix) <= matrix.shape[1] else matrix.T
        left = eigenpairs(wide @ wide.T)[1]
        right, triangle = torch.linalg.qr(wide.T @ left)
        right, singular = right * (1 - 2 * (triangle.diagonal() < 0)), triangle.diagonal().abs()
        return (left, singular, right.T) if wide is matrix else (right, singular, left.T)


def whiten(cross: Tensor, factor_f: Tensor, factor_g: Tensor) -> Tensor:
    """L_F⁻¹ P L_G⁻ᵀ, which has the singular values of R_F^(-1/2) P R_G^(-1/2)."""
    half = torch.linalg.solve_triangular(factor_f, cross, upper=False)
    whitened: Tensor = torch.linalg.solve_triangular(factor_g.T, half, upper=True, left=False)
    return whitened
