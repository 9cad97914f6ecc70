"""What a spectrum and its bases say about dependence."""

from collections.abc import Callable

import torch
from torch import Tensor

# Keeps the TSD finite where one signal determines the other.
MAX_EIGENVALUE = 1 - 1e-9


def total_dependence(spectrum: Tensor) -> Tensor:
    """TSD, -1/2 Σ log(1 - λᵢ) over i ≥ 2."""
    return generalised_dependence(spectrum.double(), lambda value: -0.5 * torch.log1p(-value))


def generalised_dependence(spectrum: Tensor, convex: Callable[[Tensor], Tensor]) -> Tensor:
    """Σ c(λᵢ) for an increasing convex c with c(0) = 0. The constant's λ₁ = 1 is left out."""
    return convex(spectrum[1:].clamp(max=MAX_EIGENVALUE)).sum()


def cross_density_ratio(spectrum: Tensor, f_hat: Tensor, f_hat_other: Tensor) -> Tensor:
    """CDR(x, x') = Σ λᵢ f̂ᵢ(x) f̂ᵢ(x'), for every row of one against every row of the other."""
    return (f_hat * spectrum) @ f_hat_other.T


def density_ratio(spectrum: Tensor, f_hat: Tensor, g_hat: Tensor) -> Tensor:
    """p(x, u) / p(x)p(u) = Σ √λᵢ f̂ᵢ(x) ĝᵢ(u), row by row."""
    return (f_hat * g_hat) @ spectrum.sqrt()


def ratio_score(spectrum: Tensor, f_hat: Tensor, g_hat: Tensor) -> Tensor:
    """2 E_joint[r] - E_product[r²]: a constant, less the squared error of the density ratio r.

    It is 1 for r = 1, and Σ λᵢ for the true ratio. The product runs over all unpaired rows.
    """
    rows, weighted = len(f_hat), f_hat * spectrum.sqrt()
    paired = density_ratio(spectrum, f_hat, g_hat)
    all_pairs = ((weighted.T @ weighted) * (g_hat.T @ g_hat)).sum()
    return 2 * paired.mean() - (all_pairs - paired.square().sum()) / (rows * (rows - 1))


def pairing(spectrum: Tensor, f_hat: Tensor, g_hat: Tensor, block: int = 256) -> float:
    """The share of rows whose own u has the highest density ratio of all the rows' u.

    A tie is not a win, or constant codes would score 1.
    """
    weighted, g_hat = (f_hat * spectrum.sqrt().float().to(f_hat)).float(), g_hat.float()
    wins = 0
    for start in range(0, len(weighted), block):
        ratios = weighted[start : start + block] @ g_hat.T
        own = ratios.diagonal(start).clone()
        ratios.diagonal(start).fill_(-torch.inf)
        wins += int((own > ratios.amax(1)).sum())
    return wins / len(weighted)
