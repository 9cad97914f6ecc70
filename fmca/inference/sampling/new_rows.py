"""New rows, encoded as a fit encoded its own."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fmca.tables.arrays import Index
from fmca.tables.columns import Columns
from fmca.tables.design import DesignMatrix, Encoded
from fmca.tables.encoding import Encoder
from fmca.tables.series import Timeline, unbroken


def encoded(
    encoders: Sequence[Encoder], sides: Sequence[Columns], serial: bool, coded: bool
) -> tuple[list[Encoded], Index | None]:
    """Each side's encoded rows, and for a series the places of the rows that they stand for.

    In a series those are the rows that are complete, and have a past, on all the sides.
    """
    lag, pairs = max(encoder.lag for encoder in encoders), list(zip(encoders, sides, strict=True))
    if not (serial or lag):
        return [encoder.encode(side, coded=coded) for encoder, side in pairs], None
    complete = np.all([side.matching(e.count, e.names).complete() for e, side in pairs], axis=0)
    series = next((side.series for side in sides if side.series is not None), None)
    timeline = Timeline.of(complete.sum(), unbroken(complete, series)[complete])
    rows = [
        e.encode(side.rows(complete), timeline, coded)[timeline.age[timeline.age >= e.lag] >= lag]
        for e, side in pairs
    ]
    return rows, np.flatnonzero(complete)[timeline.with_past(lag)]


def padded(side: DesignMatrix) -> DesignMatrix:
    """A side of constant columns has none left. One empty indicator gives it λ = 0."""
    return side if side.width else DesignMatrix(np.zeros((len(side.rows), 1), np.float32), 0)


def placed(results: NDArray[Any], places: Index | None, rows: int) -> NDArray[Any]:
    """One result for each of ``rows``: NaN for those that are not among the ``places``."""
    if places is None:
        return results
    if len(places) == rows:
        return results[np.argsort(places)]
    kind = float if results.dtype.kind == "f" else object
    filled: NDArray[Any] = np.full((rows, *results.shape[1:]), np.nan, kind)
    filled[places] = results
    return filled
