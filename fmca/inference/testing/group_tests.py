"""The independence test for rows in groups: one test between the groups, and one within them."""

from dataclasses import replace

import numpy as np
import torch
from scipy.special import gammaln
from torch import Tensor

from fmca.bases.views import Views
from fmca.inference.sampling.clustering import group_sums, within_groups
from fmca.inference.testing.shuffles import BLOCKS, Draws, by_blocks
from fmca.tables.arrays import Index
from fmca.tables.series import places_within

MIN_ORDERS = 100  # With fewer orders of the groups, no p-value between them can be small.
MIN_SWAPPED = 4  # Fewer series of like length are each shifted, and not swapped.
MIN_STRATUM = 12  # Groups that are not split further to make blocks.


def between(x: Views, u: Views, group: Index, serial: bool, draws: Draws) -> Tensor | None:
    """Swap the means of groups of like size. None if the groups are too few.

    Small groups have noisier means on both sides, which would look like dependence. So each
    group gives as many rows as the smallest that it is swapped with.
    """
    stratum, length = _strata(np.bincount(group), 0.25, rng := draws.rng)
    if gammaln(np.bincount(stratum) + 1).sum() < np.log(MIN_ORDERS):
        return None
    order = np.arange(len(group)) if serial else _shuffled(group, rng)
    rows = order[places_within(group) < length[group]]
    by_stratum = np.argsort(stratum, kind="stable")
    stratum = stratum[by_stratum]

    def means(side: Views) -> Views:
        totals = group_sums(side.features[rows].numpy(), group[rows])
        sums = within_groups(totals[by_stratum], stratum)
        power = group_sums(np.square(sums).mean(1), stratum) / np.bincount(stratum)
        scaled = sums / np.sqrt(power[stratum, None] + 1e-9 * power.max() + 1e-30)
        return replace(side, features=torch.from_numpy(scaled).float())

    return by_blocks(means(x), means(u), _blocks(stratum), lambda: _shuffled(stratum, rng), draws)


def within(x: Views, u: Views, group: Index, serial: bool, draws: Draws) -> Tensor | None:
    """Pair what each row differs from its group's mean. None if a side does not vary in groups."""
    if min(_centred(side, group).features.square().sum() for side in (x, u)) < 1e-6:
        return None
    if serial:
        return _within_series(x, u, group, draws)
    # A large group is shuffled in random parts, so that the blocks are even.
    order = _shuffled(group, draws.rng)
    size = max(len(group) // BLOCKS, 2 * MIN_STRATUM)
    part = np.cumsum(places_within(group) % size == 0) - 1
    x, u = (_centred(side.taken(order), part) for side in (x, u))
    return by_blocks(x, u, _blocks(part), lambda: _shuffled(part, draws.rng), draws)


def _within_series(x: Views, u: Views, group: Index, draws: Draws) -> Tensor:
    """Swap whole series of like length, as a shift would tear a short one where it wraps round.

    Half of them are also reversed, so that a course in time which all series share counts.
    """
    sizes, rng = np.bincount(group), draws.rng
    stratum, length = _strata(sizes, 0.6, rng)
    lone = np.bincount(stratum)[stratum] < MIN_SWAPPED
    stratum = np.where(lone, len(sizes) + np.arange(len(sizes)), stratum)
    length = np.where(lone, sizes, length)
    by_stratum = np.argsort(stratum, kind="stable")
    stratum, length, lone = stratum[by_stratum], length[by_stratum], lone[by_stratum]
    series = np.arange(len(sizes)).repeat(length)
    age, starts = places_within(series), np.cumsum(length) - length
    rows = (np.cumsum(sizes) - sizes)[by_stratum][series] + age
    x, u = (_centred(side.taken(rows), series) for side in (x, u))

    def draw() -> Index:
        shift, backwards = rng.integers(length) * lone, (rng.random(len(lone)) < 0.5) & ~lone
        place = np.where(backwards[series], -1 - age, age + shift[series]) % length[series]
        return np.asarray(starts[_shuffled(stratum, rng)][series] + place)

    return by_blocks(x, u, _blocks(stratum[series]), draw, draws)


def _strata(sizes: Index, ratio: float, rng: np.random.Generator) -> tuple[Index, Index]:
    """For each group, its set of groups within ``ratio`` in size, and the smallest size there."""
    order = np.lexsort([rng.random(len(sizes)), -sizes])
    stratum, length = np.empty_like(sizes), np.empty_like(sizes)
    start, count, most = 0, 0, max(len(sizes) // BLOCKS, MIN_STRATUM)
    while start < len(sizes):
        alike = int(np.sum(sizes[order[start:]] >= ratio * sizes[order[start]]))
        members = order[start : start + alike // max(alike // most, 1)]
        stratum[members], length[members] = count, sizes[members].min()
        start, count = start + len(members), count + 1
    return stratum, length


def _centred(side: Views, group: Index) -> Views:
    centred = within_groups(side.features.numpy(), group)
    return replace(side, features=torch.from_numpy(centred).float())


def _shuffled(runs: Index, rng: np.random.Generator) -> Index:
    """A random order that leaves each of these ascending numbers' runs in its place."""
    return np.argsort(runs + rng.random(len(runs)) / 2)


def _blocks(runs: Index) -> Index:
    """Join whole runs into about ``BLOCKS`` blocks of like size."""
    return np.asarray((np.arange(len(runs)) - places_within(runs)) * BLOCKS // len(runs))
