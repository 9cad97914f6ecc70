"""Telling copied rows from rows that repeat by chance.

A copy on the other side of a split would be recognised, and look like dependence. But rounded and
discrete data repeats rows by chance, and there the repeats are the distribution. So rows count as
copies only where neither independence nor coarse values can explain the repeats.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fmca.bases.trees import tree_of
from fmca.inference.sampling.sample import Sample
from fmca.tables.arrays import Array, Index, Mask
from fmca.tables.columns import as_columns
from fmca.tables.design import DesignMatrix
from fmca.tables.encoding import Encoder
from fmca.tables.series import places_within

Keys = NDArray[np.uint64]

MIN_DISTINCT = 20  # Fewer distinct rows are a discrete distribution.
MIN_COPIED = 5  # Rows that have copies.
MAX_FACTOR = 20
PROBES = 200
MIN_REPEATED = 0.01  # Of the rows. Fewer copies move no result.
UNIFORM_SHARE = 0.98  # If this share of the rows repeat equally often, the table was duplicated.
COMMON_FACTOR = 10  # A row that repeats this many times more than is usual is a common value.
CHANCE_ERRORS = 5  # Standard errors. Calling ties copies would lose real rows, so it is strict.
TELLING_SHARE = 0.95  # Columns that tell this share of the rows apart determine the row.
ONE_STEP = 1.5  # In steps of the values' rounding: it reaches the next value, and no further.
ISOLATION = 1.5  # Rounded values have as many neighbours as repeats, and copies have far fewer.


def row_keys(sample: Sample) -> Keys:
    """A hash of each row's x and z, and of its u, as (rows, 2). Their sum is a hash of the row."""
    given = np.uint64(0) if sample.z is None else _hash(sample.z, 0)
    return np.stack([_hash(sample.x, 1) + given, _hash(sample.u, 2)], axis=1)


def copy_sets(
    sample: Sample, keys: Keys, encoders: tuple[Encoder, Encoder], rng: np.random.Generator
) -> Index | None:
    """A number for each row, which it shares with its copies; None without evidence of copies.

    Rows of different groups are never copies.
    """
    group = np.zeros(len(sample), np.uint64) if sample.group is None else sample.group
    salt = group.astype(np.uint64) * np.uint64(0xD6E8FEB86659FD93)
    _, first, kind, counts = np.unique(keys.sum(1) + salt, True, True, True)
    if len(counts) < MIN_DISTINCT or len(counts) > (1 - MIN_REPEATED) * len(sample):
        return None
    sizes = np.full(len(counts), np.gcd.reduce(counts))  # Chance does not give a common factor.
    if not 1 < sizes[0] <= MAX_FACTOR:
        sizes[:] = 1
    elif np.mean(counts == sizes) > UNIFORM_SHARE:
        return _bundled(kind, sizes)
    copied = ~_common(keys + salt[:, None], first, counts)
    if (
        np.sum(copied & (counts > 1)) >= MIN_COPIED
        and _beyond_independence(keys, salt, len(counts), rng.spawn(1)[0])
        and _beyond_rounding(sample[first[copied]], counts[copied], encoders)
    ):
        sizes = np.where(copied, counts, round(counts[copied].mean()))
    return _bundled(kind, sizes) if sizes.max() > 1 else None


def copies_among(
    first: NDArray[Any], second: NDArray[Any], groups: Index | None, rng: np.random.Generator
) -> Index | None:
    """``copy_sets`` of two sides that are plain numbers."""
    x, u = as_columns(first, "X"), as_columns(second, "U")
    encoders, rows = (Encoder.fit(x), Encoder.fit(u)), np.arange(len(x))
    f, g = (e.side_of(e.encode(side)) for e, side in zip(encoders, (x, u), strict=True))
    sample = Sample(f, g, rows, 0 * rows, groups)
    return copy_sets(sample, row_keys(sample), encoders, rng)


def _bundled(kind: Index, sizes: Index) -> Index:
    """Split the rows of each kind into sets of that kind's size."""
    order = np.argsort(kind, kind="stable")
    sets = np.empty_like(kind)
    sets[order] = np.cumsum(places_within(kind[order]) % sizes[kind[order]] == 0) - 1
    return sets


def _common(keys: Keys, first: Index, counts: Index) -> Mask:
    """The distinct rows that are common values of the distribution, such as zero on both sides."""
    others = []
    for side in keys.T:
        _, value, totals = np.unique(side, return_inverse=True, return_counts=True)
        others.append(totals[value[first]] - counts)
    by_chance = others[0] * others[1] / len(keys) >= counts / 3
    repeated = counts[~by_chance & (counts > 1)]
    usual = np.median(repeated) if len(repeated) else 1
    return np.asarray(by_chance | (counts > COMMON_FACTOR * usual))


def _beyond_independence(keys: Keys, salt: Keys, distinct: int, rng: np.random.Generator) -> bool:
    """Whether there are far fewer distinct rows than when the sides are paired at random."""
    canonical = np.lexsort([*keys.T, salt])
    x, u, salt = *keys[canonical].T, salt[canonical]
    orders = (np.lexsort([rng.random(len(u)), salt]) for _ in range(3))
    chance = float(np.mean([len(np.unique(x + u[order] + salt)) for order in orders]))
    return chance - distinct > CHANCE_ERRORS * math.sqrt(min(chance, len(u) - chance) + 0.5)


def _beyond_rounding(rows: Sample, counts: Index, encoders: tuple[Encoder, Encoder]) -> bool:
    """Whether the distinct ``rows`` repeat far more often than they miss each other by one step.

    A side or a column that determines the whole row is checked by itself too: a function of a
    coarse value repeats whenever that value does.
    """
    x, u = (e.in_steps(side.rows) for e, side in zip(encoders, (rows.x, rows.u), strict=True))
    both = np.hstack([x, u])
    parts = [x, u, *both.T[:, :, None]]
    telling = (part for part in parts if len(np.unique(part, axis=0)) >= TELLING_SHARE * len(rows))
    return all(_isolated(points, counts) for points in (both, *telling))


def _isolated(points: Array, counts: Index) -> bool:
    probes = np.arange(len(points))[:: max(len(points) // PROBES, 1)]
    near = tree_of(points).query_ball_point(points[probes], ONE_STEP)
    own = counts[probes]
    neighbours = np.array([counts[rows].sum() for rows in near]) - own
    return bool(own @ (own - 1) > ISOLATION * own @ neighbours)


def _hash(side: DesignMatrix, salt: int) -> Keys:
    key = np.full(len(side.rows), salt, np.uint64)
    for column in (*side.rows.T, *(() if side.codes is None else side.codes.T)):
        key = (key + column.view(np.uint32)) * np.uint64(0x9E3779B97F4A7C15)
        key ^= key >> np.uint64(29)
    return key
