"""What the times of a series' rows say of their order and their gaps."""

from collections.abc import Mapping

import numpy as np

from fmca.errors import InputError
from fmca.tables.arrays import Array, Index

DAY = 86_400
GAP = 1.5  # Usual steps. Months, and days on which the clocks change, vary by less.
REGULAR = 0.75  # The share of usual steps from which the others count as gaps without being asked.
SINGLE = 1.9  # Times the lower quartile of the steps. Those below it skip no row.
PAUSE = 0.9  # Seconds, from which a device that sends its samples in bursts has lost some.
WORKDAYS, MIN_WORKDAYS = 5, 10  # In a week, and in the data.


def steps_of(times: Array, groups: Index) -> Array:
    """The time from each row to the next, in usual steps; NaN where the next starts a group.

    The rows come group by group. In daily data without weekends, Monday is one step after Friday.
    A long step counts as one if its neighbours make up for it, as where a clock jitters.
    """
    steps = np.diff(times).astype(float)
    steps[np.diff(groups) != 0] = np.nan
    sizes = np.abs(steps[np.nan_to_num(steps) != 0])
    if not len(sizes):
        return steps
    if _comes_in_bursts(times, steps):
        rate = len(steps) / np.nansum(np.abs(steps))
        return np.select([steps > PAUSE, steps >= 0], [2 + np.rint(steps * rate), 1], steps)
    short = np.quantile(sizes, 0.25, method="lower")
    usual = max(short, np.median(sizes[sizes < SINGLE * short]))
    if abs(usual / DAY - 1) < 0.1 and len(times) >= MIN_WORKDAYS and np.abs(times).max() < 1e12:
        # Counted from the first row, days are whole in any time zone, and so are weekdays.
        days = np.rint((times - times[0]) / DAY).astype(np.int64)
        week = np.bincount(days % 7, minlength=7) > 0
        if WORKDAYS <= week.sum() < 7 and np.all((np.diff(days) != 0) | ~(np.abs(steps) > 0)):
            worked = days // 7 * week.sum() + week.cumsum()[days % 7]
            return np.where(np.isnan(steps), np.nan, np.diff(worked))
    steps /= usual
    excess = np.where(steps > 0, steps - 1, 0)
    made_up = np.convolve(excess, np.ones(3))[1:-1] <= GAP - 1
    return np.where((steps > GAP) & made_up, 1, steps)


def _comes_in_bursts(times: Array, steps: Array) -> bool:
    """Whether a device's samples were stamped as they arrived, now more and now fewer at once.

    Several series that share a clock have as many rows at each time.
    """
    if not (steps == 0).any() or not 1e9 < times[0] < 1e10:  # Seconds since 1970.
        return False
    sizes = np.diff(np.flatnonzero(steps != 0))
    uneven = len(sizes) > 10 and np.bincount(sizes).max() < 0.9 * len(sizes)
    return bool(uneven and np.mean(np.abs(steps[steps != 0]) < PAUSE) > 0.9)


def skipped_rows(clocks: Mapping[str, Array], groups: Index | None, fix: str) -> Index | None:
    """How many rows of a series are missing before each one. Rows out of order are refused.

    Each of the ``clocks`` has a name for the message, and a time or NaN for each row. One in order
    is enough, as the others may be dates of something else. Times on no regular grid skip nothing.
    """
    faults, found = [], None
    for name, times in clocks.items():
        series = np.zeros(len(times), np.intp) if groups is None else groups
        order = np.argsort(series, kind="stable")
        order = order[~np.isnan(times[order])]
        steps = steps_of(times[order], series[order])
        back, forth, gaps = np.sum(steps < 0), np.sum(steps > 0), steps > GAP
        on_grid = np.sum(np.abs(steps - steps.round())[steps > 0] < 0.1) > 0.95 * forth
        if back > forth:
            faults.append(f"{name} runs backwards, so the rows before each one are its future.")
        elif back:
            faults.append(f"{name} goes back in {back:,} places, so the rows are not one series.")
        elif gaps.any() and (on_grid or gaps.sum() <= (1 - REGULAR) * forth):
            found = np.zeros(len(times), np.intp)
            found[order[1:][gaps]] = steps[gaps].round().clip(2, 10**6) - 1
        elif forth:
            return None
    if faults and found is None:
        raise InputError(f"{faults[0]} {fix}")
    return found
