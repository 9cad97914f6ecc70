"""How far rows depend on their neighbours in time, or on the others of their group."""

import math
from typing import Any

import numpy as np
import scipy.fft
import scipy.sparse
from numpy.typing import NDArray

from fmca.inference.sampling.sample import Sample
from fmca.tables.arrays import Array, Index
from fmca.tables.design import Encoded

DIAGNOSED_ROWS = 100_000
MAX_COLUMNS = 50
NEAR = 12  # Rows.
FADED = 0.01  # Bartlett's sum ends at a term below this, as later ones are mostly noise.
PERSISTENT = 0.1  # A smaller product of the sides' autocorrelations adds little to any error.
CHANCE_ERRORS = 3.5  # For an autocorrelation. It is the largest of many lags and columns.
MIN_EFFECTIVE_UNITS = 8  # Rows that hold a column's variance. Two rare neighbours are no series.
MEETINGS = 4  # An autocorrelation must rest on more pairs of rows than so many.
RESTLESS = 0.1  # The share of rows at which a drifting column changes, unlike a sorted label.
WALK_GROWTH = 1.2, 6  # Between white noise's 1 and a curve's 16; see ``wanders``.


def some_columns(rows: Encoded) -> Array:
    """An even part of the columns, centred."""
    part = rows[:, :: max(rows.shape[1] // MAX_COLUMNS, 1)].astype(np.float64)
    return np.asarray(part - part.mean(0))


def autocorrelation(centred: NDArray[Any]) -> Array:
    """Of each column, at lags from 0 to half of its length."""
    size = scipy.fft.next_fast_len(len(centred) * 3 // 2 + 1, real=True)
    power = np.abs(scipy.fft.rfft(centred, size, axis=0)) ** 2
    sums = scipy.fft.irfft(power, size, axis=0)[: len(centred) // 2 + 1]
    return np.asarray(sums / (sums[0] + 1e-12))


def bartlett(product: Array) -> float:
    """1 + 2 Σ ρ_x(k) ρ_u(k) from those products: the rows that count as one in a correlation."""
    faded = np.append(product < FADED, True).argmax()
    return float(max(2 * product[:faded].sum() - 1, 1))


def series_design_effect(x: Encoded, u: Encoded) -> float:
    """Bartlett's sum for each side's most persistent column."""
    if not (x.size and u.size):
        return 1.0
    first, second = (autocorrelation(some_columns(side[:DIAGNOSED_ROWS])).max(1) for side in (x, u))
    return bartlett(first * second)


def group_sums(values: NDArray[Any], group: Index) -> Array:
    """The sum of the rows of each group."""
    members = scipy.sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
    return np.asarray(members @ values)


def within_groups(values: NDArray[Any], group: Index) -> Array:
    """Each row less its group's mean."""
    sizes = np.bincount(group).clip(min=1)[:, None]
    return np.asarray(values - (group_sums(values, group) / sizes)[group])


def group_design_effect(x: Encoded, u: Encoded, group: Index) -> float:
    """Kish's design effect, for the column of each side that groups share most."""
    sizes, shared = np.bincount(group), 1.0
    for side in map(some_columns, (x, u)):
        inside = np.square(within_groups(side, group)).sum(0) / (len(group) - len(sizes))
        shared *= (1 - inside / (side.var(0, ddof=1) + 1e-12)).max(initial=0)
    return float(1 + (sizes @ sizes / len(group) - 1) * shared)


def looks_like_a_series(sample: Sample) -> bool:
    """Whether both sides, in this order, persist by more than chance and than sorting explains."""
    if not (sample.x.width and sample.u.width):
        return False
    x, u = (some_columns(side.rows[:DIAGNOSED_ROWS]) for side in (sample.x, sample.u))
    if (persistence(x).max(1) * persistence(u).max(1)).max() < PERSISTENT:
        return False
    return not any(_is_sorted(one) and not wanders(other) for one, other in ((x, u), (u, x)))


def persistence(centred: Array, signed: bool = False) -> Array:
    """At each short lag, the size of each column's autocorrelation, where it is clearly not 0."""
    squares = np.square(centred)
    spread = squares.sum(0) ** 2 >= MIN_EFFECTIVE_UNITS * np.square(squares).sum(0)
    sums = _lagged_products(centred)
    sizes = (sums if signed else np.abs(sums)) * spread / (squares.sum(0) + 1e-12)
    clear = sizes > CHANCE_ERRORS / math.sqrt(len(centred))
    some = clear.any(0)
    clear[:, some] &= sums[:, some] ** 2 > MEETINGS * _lagged_products(squares[:, some])
    return np.asarray(sizes * clear)


def _lagged_products(columns: Array) -> Array:
    """At each short lag, the sum of each column's products with its own earlier values."""
    lags = range(1, min(NEAR, len(columns) // 4) + 1)
    return np.array([np.einsum("ij,ij->j", columns[lag:], columns[:-lag]) for lag in lags])


def _is_sorted(columns: Array) -> bool:
    steps = np.diff(columns, axis=0)
    return bool((((steps >= 0).all(0) | (steps <= 0).all(0)) & steps.any(0)).any())


def wanders(columns: Array) -> bool:
    """Whether a column drifts as a series does, and is not a curve with or without white noise.

    Over four rows, the squared change of white noise is that over one, a random walk's is 4 times
    that, and a smooth curve's 16 times.
    """
    one, four = (np.square(columns[lag:] - columns[:-lag]).mean(0) for lag in (1, 4))
    growth = four / (one + 1e-12)
    restless = (np.diff(columns, axis=0) != 0).mean(0) > RESTLESS
    steady = one < 20 * columns.var(0) / len(columns) ** 1.5  # Less than a random walk would give.
    noise = 4 / math.sqrt(len(columns))
    return bool(
        (restless & ~steady & (growth > WALK_GROWTH[0] + noise) & (growth < WALK_GROWTH[1])).any()
    )
