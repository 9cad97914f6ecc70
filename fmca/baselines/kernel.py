"""The kernel measures KICA-KGV and HSIC-NOCCO, at low rank.

Both rest on R = G (G + εI)⁻¹ for each side's centred Gram matrix G. With G = U D Uᵀ from an
incomplete Cholesky factor, R = U D/(D + ε) Uᵀ, and no n×n matrix is ever formed.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from fmca.core.decomposition import held_out_spectrum
from fmca.core.dependence import total_dependence
from fmca.core.linalg import svd
from fmca.errors.checks import require_number
from fmca.evaluation.sampled import Estimate

SIZES = (0.0125, 0.025, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2)  # In standard deviations.
MAX_RANK = 1000


def kica(x: Tensor, u: Tensor, seed: int, size: float | None = 0.1, eps: float = 0.1) -> Estimate:
    """Kernel CCA (Bach and Jordan): λ are the squared singular values of R_X R_U.

    Its scalar is the kernel generalised variance, -1/2 Σ log(1 - λ). A ``size`` of None is chosen
    on held-out rows.
    """
    spectrum = _spectrum(x, u, size, eps, power=1)
    return Estimate(spectrum, total_dependence(spectrum).item())


def hsic(x: Tensor, u: Tensor, seed: int, size: float | None = 0.1, eps: float = 0.1) -> Estimate:
    """The normalised cross-covariance operator: λ are the eigenvalues of R_X R_U.

    Its scalar is their sum, halved as in the paper to share an axis with the TSD.
    """
    spectrum = _spectrum(x, u, size, eps, power=0.5)
    return Estimate(spectrum, spectrum[1:].sum().item() / 2)


def _spectrum(x: Tensor, u: Tensor, size: float | None, eps: float, power: float) -> Tensor:
    require_number("method.eps", eps, 0)
    if size is None:
        x, u = x / x.std(0), u / u.std(0)
        size = choose_size(x, u, eps)
    require_number("method.size", size, 1e-6)
    left, right = (_Smoother.of(incomplete_cholesky(side, size), eps) for side in (x, u))
    singular = torch.linalg.svdvals(left.half(power).T @ right.half(power))
    return torch.cat([singular.new_ones(1), singular.square()])  # Centring removed the constant.


def choose_size(x: Tensor, u: Tensor, eps: float) -> float:
    """The size whose ten leading pairs, fitted on 3/4 of the rows, correlate best on the rest."""
    cut, best, worse = len(x) * 3 // 4, (-1.0, 0.0), 0
    for size in reversed(SIZES):
        factors = [incomplete_cholesky(side, size) for side in (x, u)]
        left, right = (_Smoother.of(factor[:cut], eps) for factor in factors)
        q_x, _, q_u = svd(left.half(1).T @ right.half(1))
        held_x, held_u = left.extend(factors[0][cut:]), right.extend(factors[1][cut:])
        pairs = (torch.nn.functional.pad(b[:, :10], (1, 0)) for b in (held_x @ q_x, held_u @ q_u.T))
        score = held_out_spectrum(*pairs).sum().item()
        best, worse = max(best, (score, size)), worse + 1 if score < best[0] else 0
        if worse == 2:
            break
    return best[1]


def incomplete_cholesky(points: Tensor, size: float, tolerance: float = 1e-6) -> Tensor:
    """L with LLᵀ ≈ the Gram matrix of the kernel N(xᵢ - xⱼ; size), by greedy pivoting."""
    values = points.double().numpy()
    rank = min(len(values), MAX_RANK)
    factor, residual = np.empty((rank, len(values))), np.ones(len(values))
    for k in range(rank):
        pivot = residual.argmax()
        if residual[pivot] < tolerance:
            rank = k
            break
        distance = ((values - values[pivot]) ** 2).sum(1) / (2 * size**2)
        known = torch.from_numpy(factor[:k])
        column = np.exp(-distance.clip(max=60)) - (known[:, pivot] @ known).numpy()
        factor[k] = column / math.sqrt(residual[pivot])
        residual -= factor[k] ** 2
    height = (size * math.sqrt(2 * math.pi)) ** -values.shape[1]
    return torch.from_numpy(factor[:rank]).T * math.sqrt(height)


@dataclass(frozen=True)
class _Smoother:
    """R = U diag(shrink) Uᵀ, with U = centred factor · axes."""

    centred: Tensor
    axes: Tensor
    shrink: Tensor

    @classmethod
    def of(cls, factor: Tensor, eps: float) -> "_Smoother":
        centred = factor - factor.mean(0)
        variances, axes = torch.linalg.eigh(centred.T @ centred)
        kept = variances > 1e-12 * variances[-1]
        variances = variances[kept]
        return cls(centred, axes[:, kept] / variances.sqrt(), variances / (variances + eps))

    def half(self, power: float) -> Tensor:
        return self.centred @ (self.axes * self.shrink**power)

    def extend(self, factor: Tensor) -> Tensor:
        return factor @ (self.axes * self.shrink)
