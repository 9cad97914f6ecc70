"""The independence test for a series, and what cycles do to it."""

import math

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d, median_filter
from torch import Tensor

from fmca.bases.views import Views
from fmca.inference.sampling.clustering import DIAGNOSED_ROWS, autocorrelation, some_columns
from fmca.inference.sampling.sample import Sample
from fmca.inference.testing.shuffles import BLOCKS, Draws, by_blocks, by_shifts
from fmca.tables.arrays import Index, Mask
from fmca.tables.design import Encoded

MIN_CYCLES = 6
CLOCKWORK = 0.97  # The autocorrelation, one period on, of a month or an hour of the day.
SHARP_PEAK = 40  # Times the median power of nearby frequencies. Noise does not reach it.

SHARED_CYCLE = (
    "both sides follow a cycle of about {period:.3g} rows. The test shifts one series against the "
    "other, and shifts cannot tell a shared cycle from two unrelated ones, so the large p-value "
    "is no evidence of independence. Subtract each side's mean for its place in the cycle, and "
    "test what is left."
)
CYCLE_SHARE = 0.02  # Of a column's variance, at one frequency. A weaker cycle misleads nobody.


def by_time(x: Views, u: Views, sample: Sample, overlap: int, draws: Draws) -> Tensor:
    """Shift u against x, which keeps each side's memory.

    ``overlap`` is the lag if the sides share a column, and else 0. A side that repeats like a
    clock is the same after a shift, so it is shifted by another amount in each block of rows.
    """
    periods = [period_of(side.rows) for side in (sample.x, sample.u)]
    if any(periods) and not overlap:
        rows, period = len(sample), periods[1] or periods[0]
        count = min(rows // period, BLOCKS)
        # Blocks of uneven length, or a trend would have the same phase in each.
        ends = (np.arange(1, count) + draws.rng.uniform(-0.4, 0.4, count - 1)) * rows / count
        block = np.searchsorted(ends, np.arange(rows))

        def draw() -> Index:
            moved = np.arange(rows) + draws.rng.integers(period, size=count)[block]
            return np.asarray(np.where(moved < rows, moved, moved - period))

        return by_blocks(*((x, u) if periods[1] else (u, x)), block, draw, draws)
    table = by_shifts(x, u, draws.pairings)
    # Near shifts pair a window with its own values or their neighbours, which is not a null.
    near = min(math.ceil(2 * overlap * len(table) / len(sample)), len(table) // 4)
    return table[[0, *range(near + 1, len(table) - math.ceil(near / 2))]]


def period_of(rows: Encoded) -> int:
    """After how many rows all the columns repeat, if they do so several times; else 0."""
    columns = some_columns(rows[:DIAGNOSED_ROWS])
    lags = np.arange(len(columns) // MIN_CYCLES + 1)
    alike = autocorrelation(columns)[lags].mean(1) / (1 - lags / len(columns))
    returns = np.flatnonzero((alike > CLOCKWORK) & (np.minimum.accumulate(alike) < 0))
    if not len(returns):
        return 0
    return int(returns[0] + alike[returns[0] : returns[0] * 3 // 2].argmax())


def shared_cycle(sample: Sample) -> float | None:
    """The length in rows of a cycle that stands out on both sides."""
    x, u = (_peaks(side.rows[:DIAGNOSED_ROWS]) for side in (sample.x, sample.u))
    shared = np.flatnonzero(x & maximum_filter1d(u, 3))
    return min(len(sample), DIAGNOSED_ROWS) / shared[0] if len(shared) else None


def _peaks(rows: Encoded) -> Mask:
    """The frequencies, in cycles over all rows, that hold a part of some column's variance."""
    power = np.abs(scipy.fft.rfft(some_columns(rows), axis=0)) ** 2
    strong = power > CYCLE_SHARE * power.sum(0)
    around = np.array([median_filter(column, 21, mode="mirror") for column in power.T]).T
    peaks = strong & (power > SHARP_PEAK * around) & (power >= maximum_filter1d(power, 3, axis=0))
    return np.asarray(peaks.any(1) & (np.arange(len(power)) >= 3))
