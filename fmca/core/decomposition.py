"""From moments to the spectrum and the bases: whiten, then rotate."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from fmca.core.linalg import add_ridge, cholesky, gram_schmidt, svd, to_double, whiten
from fmca.core.moments import Moments

# Variance below this share of an output's mean square is rounding, not signal.
ROUNDING = 1e-11


@dataclass(frozen=True)
class Bases:
    """The affine map from one side's outputs to its bases. The first basis is the constant 1."""

    weight: Tensor
    bias: Tensor

    @classmethod
    def with_constant(cls, weight: Tensor, mean: Tensor) -> "Bases":
        """The constant, and then these combinations of the outputs less their ``mean``."""
        return cls(pad(weight, (1, 0)), pad(-mean @ weight, (1, 0), value=1.0))

    def __call__(self, outputs: Tensor) -> Tensor:
        outputs = to_double(outputs)
        return torch.addmm(self.bias.to(outputs.device), outputs, self.weight.to(outputs.device))


@dataclass(frozen=True)
class Decomposition:
    """Eigenvalues, descending from λ₁ = 1, and the orthonormal bases f̂ and ĝ that carry them."""

    spectrum: Tensor
    f: Bases
    g: Bases


def plain_spectrum(moments: Moments, eps: float = 0.0) -> Tensor:
    """1, and the squared singular values of R_F^(-1/2) P_FG R_G^(-1/2) on centred moments.

    This is the paper's formula as it stands. Everything else uses ``decompose``.
    """

    def inverse_root(matrix: Tensor) -> Tensor:
        values, vectors = torch.linalg.eigh(add_ridge(matrix, eps))
        root: Tensor = vectors * values.rsqrt() @ vectors.T
        return root

    r_f, r_g, p_fg = moments.covariances()
    singular = torch.linalg.svdvals(inverse_root(r_f) @ p_fg @ inverse_root(r_g))
    return pad(singular.square(), (1, 0), value=1.0)


def decompose(
    moments: Moments,
    eps: float | tuple[Tensor, Tensor] = 0.0,
    components: int | None = None,
) -> Decomposition:
    """``plain_spectrum`` with its bases, through Cholesky factors, for outputs of any rank.

    The constant function is known to be the first basis, so it is put there exactly and the
    rest is solved on centred moments. Past the outputs' rank, eigenvalues and bases are 0.

    Args:
        moments: of a full pass.
        eps: the ridge ε, or a penalty matrix for each side.
        components: how many to keep, the constant included; by default as many as f has outputs.
    """
    wanted = (components or len(moments.f)) - 1
    ridge_f, ridge_g = eps if isinstance(eps, tuple) else (eps, eps)
    cov_f, cov_g, cross = moments.covariances()
    floor_f = ROUNDING * moments.ff.diagonal() / moments.count + 1e-200
    floor_g = ROUNDING * moments.gg.diagonal() / moments.count + 1e-200
    factor_f = cholesky(add_ridge(add_ridge(cov_f, floor_f), ridge_f))
    factor_g = cholesky(add_ridge(add_ridge(cov_g, floor_g), ridge_g))
    q_f, singular, q_g = _leading_svd(whiten(cross, factor_f, factor_g), wanted)

    weight_f = _orthonormalise(_unwhiten(factor_f, q_f), cov_f, floor_f, wanted)
    weight_g = _orthonormalise(_unwhiten(factor_g, q_g), cov_g, floor_g, wanted)
    alive = weight_f.any(0) & weight_g.any(0)
    spectrum = pad(singular.square().clamp(max=1), (0, wanted - len(singular))) * alive
    return Decomposition(
        pad(spectrum, (1, 0), value=1.0),
        Bases.with_constant(weight_f, moments.f / moments.count),
        Bases.with_constant(weight_g, moments.g / moments.count),
    )


def held_out_spectrum(f_hat: Tensor, g_hat: Tensor) -> Tensor:
    """The squared correlation of each pair of bases, on rows that they were not fitted on."""
    return paired_spectrum(Moments.of(f_hat, g_hat))


def paired_spectrum(moments: Moments) -> Tensor:
    """The same from the moments of the bases, whose first is the constant."""
    cov_f, cov_g, cross = (matrix[1:, 1:] for matrix in moments.covariances())
    correlation = cross.diagonal() / (cov_f.diagonal() * cov_g.diagonal()).sqrt().clamp(min=1e-30)
    return pad(correlation.clamp(0, 1).square(), (1, 0), value=1.0)


def _leading_svd(matrix: Tensor, count: int) -> tuple[Tensor, Tensor, Tensor]:
    if min(matrix.shape) <= max(2 * count, 48):
        left, singular, right = svd(matrix)
    else:  # A few vectors of a large matrix: eigh finds their span several times faster.
        span = torch.linalg.eigh(matrix @ matrix.T).eigenvectors[:, len(matrix) - count :]
        left, singular, right = svd(span.T @ matrix)
        left = span @ left
    return left[:, :count], singular[:count], right[:count].T


def _unwhiten(factor: Tensor, vectors: Tensor) -> Tensor:
    weight: Tensor = torch.linalg.solve_triangular(factor.T, vectors, upper=True)
    return weight


def _orthonormalise(weight: Tensor, covariance: Tensor, floor: Tensor, count: int) -> Tensor:
    """Gram-Schmidt under the data's distribution, as a ridge leaves the bases short of it."""
    weight = weight @ gram_schmidt(weight.T @ (covariance @ weight + floor[:, None] * weight))
    alive = (weight * (covariance @ weight)).sum(0) > 0.5
    return pad(weight * alive, (0, count - weight.shape[1]))
