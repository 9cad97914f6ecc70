"""A permutation test of independence."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from scipy.special import ndtr
from torch import Tensor

from fmca.core.linalg import cholesky
from fmca.estimators.seeds import seed_from
from fmca.inference.sample import prepare
from fmca.tables.columns import as_columns
from fmca.tables.side import Side

MAX_SHIFTS = 2000
MAX_ROUNDS = 50
MAX_ROWS = 500_000
MAX_GROUP = 48  # Features in a group.


@dataclass(frozen=True)
class IndependenceResult:
    """The outcome of ``independence_test``.

    Attributes:
        statistic: by how many standard deviations the strongest view exceeds its shuffled values.
        pvalue: the share of shuffles, the data itself included, that are at least as extreme.
    """

    statistic: float
    pvalue: float


def independence_test(
    X: Any, U: Any, random_state: Any = 0, *, lag: int | None = None
) -> IndependenceResult:
    """Test whether X and U are independent.

    Each side gets a few fixed bases on its ranks, from coarse to fine, and each pairing of them
    gives a sum of eigenvalues Σ λᵢ. The shuffles are the cyclic shifts of U against X, which one
    Fourier transform gives all at once. The rows are first put in random order, so the p-value
    is exact for any distribution. A series keeps its order, so a shift keeps its autocorrelation.

    Args:
        X: one side, as for ``FMCA``.
        U: the other.
        random_state: seeds the order and the bases.
        lag: as for ``FMCA``.

    Example:
        >>> x = np.random.default_rng(0).uniform(-1, 1, 200)
        >>> independence_test(x, x**2).pvalue < 0.001
        True
    """
    rng = np.random.default_rng(seed_from(random_state))
    x, u = as_columns(X, "X"), as_columns(U, "U")
    sample = prepare(x, u, lag, rng)[0][:MAX_ROWS]
    if not (sample.x.width and sample.u.width):
        return IndependenceResult(0.0, 1.0)
    block = math.ceil(len(sample) / MAX_SHIFTS)
    sample = sample[: len(sample) // block * block]
    left, right = _groups(sample.x, rng), _groups(sample.u, rng)
    views = _sums_by_shift(left, right, block)
    if lag and any(np.array_equal(a, b) for a in x.values for b in u.values):
        # Near shifts pair a series' window with its own values or their neighbours: not a null.
        near = min(math.ceil(2 * lag / block), views.shape[1] // 4)
        views = views[:, [0, *range(near + 1, views.shape[1] - math.ceil(near / 2))]]
    statistic = _combine(views)
    if lag is None and statistic.argmax() == 0:
        # Few rows have few shifts. Those of reshuffled rows resolve a smaller p-value.
        orders = (
            rng.permutation(len(sample)) for _ in range(min(MAX_SHIFTS // len(sample), MAX_ROUNDS))
        )
        more = [_sums_by_shift(left, [(g[order], n) for g, n in right], block) for order in orders]
        statistic = _combine(torch.cat([views, *more], dim=1))
    pvalue = (statistic >= statistic[0] - 1e-6).double().mean().item()
    return IndependenceResult(statistic[0].item(), pvalue)


def _groups(side: Side, rng: np.random.Generator) -> list[tuple[Tensor, list[int]]]:
    """Orthonormal features, with the lengths of the leading runs of them that count as views."""
    rows = torch.from_numpy(side.rows)
    angles = torch.from_numpy(np.pi * ndtr(side.rows[:, : side.scores]))
    most = max(min(MAX_GROUP, len(rows) // 6), 2)
    if side.width == side.scores == 1:
        waves = torch.cos(angles * torch.arange(1, min(most, 24) + 1))
        return [(_orthonormal(waves), [1, 2, 4, 8, 14, 24])]
    plain = torch.cat([rows[:, : side.scores].clamp(-2.5, 2.5), rows[:, side.scores :]], dim=1)
    groups = [(_principal(plain, 2 * MAX_GROUP), [3, side.width])]
    if 0 < 2 * side.scores <= most:
        waves = torch.cat([torch.cos(k * angles) for k in range(1, most // side.scores + 1)], dim=1)
        groups.append((_orthonormal(waves), [2 * side.scores, 4 * side.scores, most]))
    if side.scores or rows[:1000].sum(1).max() > 1:
        centres = plain[rng.choice(len(plain), min(len(plain), 200), replace=False)]
        bumps = torch.cdist(plain, centres).square_().div_(-plain.var(0).sum()).exp_()
        groups.append((_principal(bumps, 2 * most), [8, 20, most, 2 * most]))
    return groups


def _principal(features: Tensor, count: int) -> Tensor:
    """The leading principal components, at unit length."""
    features = features - features.mean(0)
    variances, axes = torch.linalg.eigh((features.T @ features).double())
    kept = (variances > 1e-5 * variances[-1]).nonzero()[:, 0].flip(0)[:count]
    scaled: Tensor = axes[:, kept] / variances[kept].sqrt()
    return features @ scaled.float()


def _orthonormal(features: Tensor) -> Tensor:
    """Gram-Schmidt in order. A feature that adds nothing new all but vanishes."""
    centred = features - features.mean(0)
    gram = (centred.T @ centred).double() + 1e-4 * len(centred) * torch.eye(centred.shape[1])
    return centred @ cholesky(gram).inverse().T.float()


def _sums_by_shift(
    left: list[tuple[Tensor, list[int]]], right: list[tuple[Tensor, list[int]]], block: int
) -> Tensor:
    """Σ λᵢ for every view and every cyclic shift by whole blocks, as (views, shifts)."""
    shifts, views = len(left[0][0]) // block, []
    spectra = [torch.fft.rfft(g.reshape(shifts, block, -1), dim=0) for g, _ in right]
    for f, lengths_f in left:
        spectrum_f = torch.fft.rfft(f.reshape(shifts, block, -1), dim=0)
        for spectrum_g, (g, lengths_g) in zip(spectra, right, strict=True):
            cross = torch.fft.irfft(spectrum_f.mT @ spectrum_g.conj(), shifts, dim=0).square_()
            for k in sorted({min(n, f.shape[1]) for n in lengths_f}):
                leading = cross[:, :k].sum(1)
                views += [
                    leading[:, :n].sum(1) for n in sorted({min(n, g.shape[1]) for n in lengths_g})
                ]
    return torch.stack(views).double()


def _combine(views: Tensor) -> Tensor:
    """Each shift's strongest view. All shifts are treated alike, which keeps the test exact.

    A sum of squares is skewed, and more so in a coarse view; its cube root is near normal.
    """
    roots = views ** (1 / 3)
    centre = roots.median(1, keepdim=True).values
    spread = (roots - centre).abs().mean(1, keepdim=True) * math.sqrt(math.pi / 2)
    return ((roots - centre) / spread.clamp(min=1e-4 * roots.max().item() + 1e-30)).amax(0)
