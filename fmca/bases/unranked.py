"""Bases on the values themselves. Ranks close the gaps between clusters, and values keep them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from fmca.bases.base import Features, Wrapper
from fmca.storage import storable
from fmca.tables.arrays import Array
from fmca.tables.design import DesignMatrix, Encoded

REACH = 5.0  # In standard deviations. Values beyond it are brought in.
GAP_FACTOR = 4  # A gap is this many times emptier than the stretches around it.
MIN_DISTINCT = 20  # With fewer values, splines on ranks already keep each apart.


@storable
@dataclass(frozen=True, eq=False)
class Values:
    """Turns normal scores back into standardised values, and leaves indicators as they are.

    Attributes:
        count: how many of the columns are scores.
        scores: for each numeric column, ascending scores. With a lag, the columns repeat.
        values: what those stand for.
    """

    count: int
    scores: list[Array]
    values: list[Array]

    @classmethod
    def of(cls, side: DesignMatrix, whole: Sequence[bool] = ()) -> "Values":
        """The columns that are to stay ``whole`` keep their far values."""
        standard = []
        for place, (scores, values) in enumerate(side.origins[: side.width]):
            column, reach = side.rows[:, place], np.inf if any(whole[place : place + 1]) else REACH
            values = (values - np.median(values)) / np.ptp(values)
            some = np.sort(column[:5000])  # In order, each search is trivial.
            for _ in range(3):  # Each round shrinks what outliers add to the spread.
                seen = np.interp(some, scores, values)
                values = ((values - seen.mean()) / (seen.std() or 1)).clip(-reach, reach)
            standard.append(values.round(7))
        return cls(side.scores, [scores for scores, _ in side.origins], standard)

    def __call__(self, rows: Encoded) -> Encoded:
        result = rows.copy()
        for place in range(self.count):
            column = place % len(self.scores)
            result[:, place] = np.interp(rows[:, place], self.scores[column], self.values[column])
        return result

    def has_a_gap(self) -> bool:
        """Whether some column has a stretch far emptier than others on both sides of it."""
        for scores, values in zip(self.scores, self.values, strict=True):
            cuts = np.linspace(0, 1, int(np.clip(len(scores) // 25, 8, 40)) + 1)
            widths = np.diff(np.interp(cuts, ndtr(scores), values))
            before, after = np.minimum.accumulate(widths), np.minimum.accumulate(widths[::-1])[::-1]
            if (
                len(scores) > MIN_DISTINCT
                and (widths > GAP_FACTOR * np.maximum(before, after)).any()
            ):
                return True
        return False


@storable
@dataclass(frozen=True, eq=False)
class Unranked(Wrapper):
    """Another basis, on standardised values in place of scores."""

    values: Values
    inner: Features

    def __call__(self, rows: Encoded) -> Any:
        return self.inner(self.values(rows))
