"""Measuring the views under many pairings of the rows, and the p-value that follows.

Each function here gives a table of (pairings, pairs of views), whose first row is the data itself.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from scipy.special import ndtri
from torch import Tensor

from fmca.bases.views import Views, strengths
from fmca.tables.arrays import Index

SHUFFLES = 2000
BLOCKS = 16
MIN_VERSIONS = 12
MAX_PRODUCTS = 1e11  # Multiplications for the versions: a few seconds.
LEVEL = 0.05  # At which the families of views get their shares. Any level keeps its p-value.
MONOTONE_SHARE = 0.6  # Of the level, as weak dependence is most often monotone.
EARLY_SHUFFLES, HOPELESS = 200, 0.2


class Draws(NamedTuple):
    """What pairs the rows at random, and how many pairings it makes, the data's own included."""

    rng: np.random.Generator
    pairings: int = SHUFFLES


class Verdict(NamedTuple):
    """A test's statistic, its p-value, and the least p-value that its pairings could give."""

    statistic: float = 0.0
    pvalue: float = 1.0
    floor: float = 0.0


def either(verdicts: Sequence[Verdict]) -> Verdict:
    """The clearest of several tests, which share the level (Bonferroni)."""
    statistic, *values = min(verdicts, key=lambda v: (v.pvalue, -v.statistic), default=Verdict())
    return Verdict(statistic, *(min(value * max(len(verdicts), 1), 1.0) for value in values))


def max_t_pvalue(
    table: Tensor, families: Sequence[int] = (), share: float = MONOTONE_SHARE
) -> Verdict:
    """The data's strongest view in standard deviations, and the share of pairings that match it.

    This is Westfall and Young's max-T, with weights. The first view, the monotone one, has this
    ``share`` of the level. The rest is divided equally among the other ``families`` of views, which
    start at these columns. All pairings are treated alike, the data too, which keeps the level.
    """
    roots = table ** (1 / 3)  # A sum of squares is skewed, and its cube root is near normal.
    centre = roots.median(0).values
    spread = (roots - centre).abs().mean(0) * math.sqrt(math.pi / 2)
    scores = (roots - centre) / spread.clamp(min=1e-4 * roots.max().item() + 1e-30)
    monotone, *others = (part for part in scores.tensor_split([1, *families], 1) if part.numel())
    leads = []
    for part in (monotone, *others):
        tail = LEVEL * (share if part is monotone else (1 - share) / len(others))
        best = part.amax(1)
        leads.append(best - best.quantile(1 - tail).clamp(min=-ndtri(tail)))
    lead = torch.stack(leads).amax(0)
    matching = int((lead >= lead[0] - 1e-3).sum())
    return Verdict(scores[0].max().item(), matching / len(table), 1 / len(table))


def by_shifts(x: Views, u: Views, count: int) -> Tensor:
    """Up to ``count`` cyclic shifts of u against x, which one Fourier transform gives at once."""
    step = math.ceil(len(x.features) / count)
    shifts = len(x.features) // step
    f, g = (
        torch.fft.rfft(side.features[: shifts * step].reshape(shifts, step, -1), dim=0)
        for side in (x, u)
    )
    parts = zip(f.split(32, dim=2), x.weights.split(32, dim=1), strict=True)
    tables = [
        strengths(torch.fft.irfft(part.mT @ g.conj(), shifts, dim=0), replace(x, weights=w), u)
        for part, w in parts
    ]
    return torch.stack(tables).sum(0)


def by_rows(x: Views, u: Views, draws: Draws) -> Tensor:
    """For rows in random order: their shifts, and those of as many other orders as it takes."""
    tables = [by_shifts(x, u, draws.pairings)]
    while sum(map(len, tables)) < draws.pairings:
        tables.append(by_shifts(x, u.taken(draws.rng.permutation(len(u.features))), draws.pairings))
    return torch.cat(tables)[: draws.pairings]


def sequentially(test: Callable[[Draws], Verdict], draws: Draws) -> Verdict:
    """A p-value that is large after a few pairings cannot become small (Besag and Clifford)."""
    early = test(draws._replace(pairings=min(EARLY_SHUFFLES, draws.pairings)))
    return early if early.pvalue > HOPELESS else test(draws)


def by_blocks(x: Views, u: Views, block: Index, draw: Callable[[], Index], draws: Draws) -> Tensor:
    """Pairings that are drawn independently in each block of rows.

    A few versions of each block are measured, its own pairing first, and each pairing of the
    whole takes one version of each block at random. So thousands cost little more than a dozen.

    Args:
        x: one side.
        u: the other.
        block: the number of each row's block, ascending.
        draw: gives, for each row of x, a random row of u to go with it.
        draws: picks the versions.
    """
    bounds = [*np.flatnonzero(np.diff(block, prepend=-1)), len(block)]
    sizes, cells = np.diff(bounds), x.features.shape[1] * u.features.shape[1]
    wanted = (100 * draws.pairings) ** (sizes @ sizes / sizes.sum() ** 2)
    count = max(int(min(wanted, draws.pairings, MAX_PRODUCTS / cells / len(block))), MIN_VERSIONS)
    versions = torch.empty(len(sizes), count, x.features.shape[1], u.features.shape[1])
    for version in range(count):
        g = u.features[draw()] if version else u.features
        for place, (start, stop) in enumerate(pairwise(bounds)):
            versions[place, version] = x.features[start:stop].T @ g[start:stop]
    if len(sizes) == 1:
        return strengths(versions[0], x, u)
    picks = draws.rng.integers(count, size=(draws.pairings, len(sizes)))
    picks[0] = 0
    places, flat = torch.from_numpy(picks + count * np.arange(len(sizes))), versions.view(-1, cells)
    sums = (torch.nn.functional.embedding_bag(part, flat, mode="sum") for part in places.split(100))
    return torch.cat([strengths(part.view(-1, *versions.shape[2:]), x, u) for part in sums])
