"""From the moments of pairs of columns to their p-values and their held-out correlations.

As in the independence test, each side has bases from coarse to fine, and each pairing of them, a
view, gives a sum of eigenvalues. A screen needs p-values far smaller than shuffles can resolve, so
here that sum is compared with a χ² distribution, which is corrected for rare values and groups.
"""

import math
from typing import Any

import numpy as np
import torch
from scipy.special import chdtrc
from torch import Tensor
from torch.nn.functional import normalize

from fmca.core.linalg import gram_schmidt
from fmca.inference.spectrum.crossfit import pooled
from fmca.inference.testing.pair_moments import Half, PairMoments
from fmca.tables.arrays import Array, Index

SIZES = np.array([1, 2, 4, 8, 14, 24, 1000])
SHARES = 1 / np.arange(1, len(SIZES) + 1) ** 1.5  # Of the level. Coarse views get most.
ROWS_PER_PRODUCT = 3  # A view with more products of bases than this allows is not used.
OVERFIT = 0.015  # The share of a correlation that finer bases may cost.
ROUGHNESS = 0.5  # In rows: the ridge that each basis has more than the one before it.
SQUARINGS = 6  # Of a matrix, which leave its leading direction alone.


class PairViews:
    """The views of each pair.

    Attributes:
        sizes: how many bases of each side a view has, as (pairs, views, 2).
        shares: each view's share of the level (Bonferroni), which is 0 if it is not used.
    """

    def __init__(self, moments: PairMoments) -> None:
        self.moments, self.rows = moments, moments.rows.sum(1).clamp(min=2)
        widths = np.stack([moments.f.widths, moments.g.widths], 1)[:, None]
        steps = np.indices(np.searchsorted(SIZES, widths.max((0, 1))) + 1).reshape(2, -1).T
        self.sizes = np.minimum(SIZES[steps], widths)
        self.freedom = self.sizes.prod(2).clip(min=1)
        used = (np.append(0, SIZES)[steps] < widths).all(2)
        used &= self.freedom * ROWS_PER_PRODUCT <= self.rows.numpy()[:, None]
        shares = SHARES[steps].prod(1) * used
        self.shares = shares / shares.sum(1, keepdims=True).clip(min=1e-300)
        first, second = (np.arange(n) < SIZES[steps.T, None][s] for s, n in enumerate(self.shape))
        inside = (first[:, :, None] & second[:, None]).reshape(len(steps), -1)
        self.inside = torch.from_numpy(inside.T).double()

    @property
    def shape(self) -> torch.Size:
        """The most bases that each side has."""
        return self.moments.cross.shape[2:]

    def pvalues(self, efficiency: Array) -> Array:
        """Of each view, over its share. Each row counts as ``efficiency`` independent ones."""
        whole = self.moments.cross.sum(1, keepdim=True)
        deviances = self._deviances(whole, self.rows * torch.from_numpy(efficiency))[:, 0]
        pvalues = np.where(self.shares > 0, chdtrc(self.freedom, deviances), 1)
        return np.asarray(pvalues / self.shares.clip(min=1e-300))

    def _deviances(self, cross: Tensor, rows: Tensor) -> Array:
        """For each view, the sum of its products' squared standard scores, lowered for rare values.

        Two rare values meet as often as a Poisson count says, whose tail is far heavier than a
        normal one. So a product counts as the deviance of the count that is as skewed and peaked.
        """
        f, g, rows = self.moments.f, self.moments.g, rows.clamp(min=1)[:, None, None]
        skewed = (f.skewness[:, :, None] * g.skewness[:, None]).square_()
        peaked = skewed.maximum(f.kurtosis[:, :, None] * g.kurtosis[:, None] - 6)
        variance = (peaked / rows).clamp_(min=1e-8)
        excess = cross.abs().mul_(((rows - 1) * variance).sqrt_()[:, None])
        deviances = excess.log1p().mul_(1 + excess).sub_(excess).mul_(2 / variance[:, None])
        return np.asarray(deviances.flatten(2) @ self.inside).clip(min=0)

    def held_out(self) -> Array:
        """The correlation of the leading pair of bases, each fold's being chosen on the others.

        They come from the clearest view, made as much finer as its strength can pay for.
        """
        f, g, cross, held, _ = self.moments
        others, rows = cross.sum(1, keepdim=True) - cross, self.rows[:, None]
        share = (1 - held / rows).clamp(min=1e-9)
        freedom, rest = self.freedom[:, None], (rows * share).numpy()
        excess = self._deviances(others / share.sqrt()[..., None, None], self.rows) - freedom
        best = np.where(self.shares[:, None] > 0, excess / freedom**0.5, -np.inf).argmax(2)
        strength = (np.take_along_axis(excess, best[..., None], 2)[..., 0] / rest).clip(0, 1)
        finest = (OVERFIT * rows.numpy() * strength / (1.1 - strength)).astype(int)
        sizes = np.maximum(np.take_along_axis(self.sizes, best[..., None], 1), finest[..., None])
        sizes = sizes.clip(max=self.shape)
        # Most pairs need few bases, so the folds are solved in batches of like size.
        sums, batch = torch.zeros(3, *held.shape).double(), SIZES.searchsorted(sizes.max(2)) // 3
        for number in np.unique(batch):
            at: Any = np.nonzero(batch == number)
            a, b = (_whitening(half, at, sizes[at][:, n], rows) for n, half in enumerate((f, g)))
            left, right = _leading(a.mT @ others[*at, : a.shape[1], : b.shape[1]] @ b)
            a, b = a @ left, b @ right
            parts = ((a, f.moments, a), (b, g.moments, b), (a, cross, b))
            for total, (v, matrix, w) in zip(sums, parts, strict=True):
                total[at] = (v.mT @ matrix[*at, : v.shape[1], : w.shape[1]] @ w)[:, 0, 0]
        return pooled((sums * share).sum(2), 1).clamp(0, 1).numpy()


def _whitening(half: Half, at: Any, sizes: Index, rows: Tensor) -> Tensor:
    """Of so many bases, on the rows outside a fold. Of equally good ones it prefers the coarser."""
    most = max(int(sizes.max()), 1)
    ridge = ROUGHNESS * torch.arange(1, most + 1) / rows[at[0]]
    weights = gram_schmidt((1 + ridge).diag_embed() - half.moments[*at, :most, :most])
    return weights * torch.from_numpy(np.arange(most) < sizes[:, None, None])


def _leading(matrices: Tensor) -> tuple[Tensor, Tensor]:
    """The first singular vectors, as columns. Thousands of small SVDs take 20 times as long."""
    if matrices.shape[1] > matrices.shape[2]:
        return _leading(matrices.mT)[::-1]
    powers = (matrices @ matrices.mT).float()
    for _ in range(SQUARINGS):
        powers /= powers.diagonal(0, 1, 2).sum(1)[:, None, None] + 1e-30
        powers = powers @ powers
    longest = powers.diagonal(0, 1, 2).argmax(1)
    left = normalize(powers[torch.arange(len(powers)), longest, :, None].double())
    return left, normalize(matrices.mT @ left)


def by_signs(products: Array, efficiency: float) -> float:
    """The p-value of a view if each unit's products might as well have the other sign.

    It is that of the χ² distribution with the same three moments. Centring the bases has tied the
    units together a little, for which the sum is scaled down.
    """
    flat = products.reshape(len(products), -1)
    inner = flat @ flat.T
    excess = inner.sum() * (1 - 1 / len(inner)) * efficiency - inner.trace()
    if excess <= 0:
        return 1.0
    np.fill_diagonal(inner, 0)
    variance, third = 2 * np.square(inner).sum(), 8 * (inner @ inner * inner).sum()
    freedom = 8 / max(third / variance**1.5, 1e-3) ** 2
    return float(chdtrc(freedom, freedom + excess * math.sqrt(2 * freedom / variance)))
