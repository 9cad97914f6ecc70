"""Rows that stand for more than themselves: by a count, or by a sampling weight."""

from typing import Any, NamedTuple

import numpy as np

from fmca.errors import InputError
from fmca.tables.arrays import Array, Index, Mask
from fmca.tables.column import NUMBER
from fmca.tables.columns import as_columns

PIECES = 50_000  # Counts that add up to more are shared among about so many rows.
FEWEST_PIECES = 5  # Of a count, so that each fold gets one.
MAX_COUNT = 2.0**53


class Weights(NamedTuple):
    """The rows to use, and what each is worth.

    Attributes:
        rows: their places in the data. A row with a count is there several times.
        weight: each one's part in a mean, which is 1 on average; None if all are alike.
        noise: each one's part in a mean's sampling error. It is less than its weight if the row
            stands for several observations.
        counted: whether rows that are alike are known to be separate observations.
        total: how many observations there are.
    """

    rows: Index
    weight: Array | None
    noise: Array | None
    counted: bool
    total: int

    def kept(self, kept: Mask) -> "Weights":
        """Without some rows, each of which is one observation."""
        weight, noise = (None if part is None else part[kept] for part in (self.weight, self.noise))
        return Weights(
            self.rows[kept], weight, noise, self.counted, self.total - int(np.sum(~kept))
        )


def weights_of(sample_weight: Any, counts: Any, rows: int, lag: int | None) -> Weights | None:
    """Check both. A count becomes as many rows, or if those are very many, fewer with weights."""
    if sample_weight is None and counts is None:
        return None
    if lag is not None:
        raise InputError("the rows of a series have no weights or counts. Drop those, or the lag.")
    chance, count = (
        np.ones(rows) if values is None else _checked(values, name, rows)
        for values, name in ((sample_weight, "sample_weight (--weights)"), (counts, "counts"))
    )
    if (count % 1).any() or count.max() > MAX_COUNT:
        raise InputError(
            f"counts has {count[(count % 1 > 0) | (count > MAX_COUNT)][0]:g}, which is no number "
            "of observations. Give whole numbers, or give these as sample_weight= (--weights)."
        )
    count = count * (chance > 0)
    if not count.any():
        raise InputError("no row has both a count and a weight above 0. Check those columns.")
    room = max(PIECES - FEWEST_PIECES * int(np.count_nonzero(count)), 0)
    pieces = np.minimum(count, FEWEST_PIECES + count * room // count.sum())
    pieces = count if count.sum() <= PIECES else pieces
    places = np.arange(rows).repeat(pieces.astype(int))
    repeats = count[places] / pieces[places]
    weight = chance[places] / chance.max() * repeats
    weight /= weight.mean()
    if np.ptp(weight) < 1e-12 and repeats.max() == 1:
        return Weights(places, None, None, counts is not None, len(places))
    return Weights(places, weight, weight / np.sqrt(repeats), counts is not None, int(count.sum()))


def _checked(values: Any, name: str, rows: int) -> Array:
    if isinstance(values, str):
        raise InputError(f"{name} is the text {values!r}. Give the column: frame[{values!r}].")
    columns = as_columns(values, name, gaps=True)
    if len(columns.typed) != 1 or len(columns) != rows:
        raise InputError(
            f"{name} has {len(columns)} rows of {len(columns.typed)} columns. Give one number for "
            f"each of the {rows} rows."
        )
    column = columns.typed[0]
    if (missing := column.missing).any():
        raise InputError(
            f"{name} is missing in {missing.sum():,} of {rows:,} rows, first at position "
            f"{missing.argmax()}. Fill them, or leave those rows out."
        )
    if column.kind != NUMBER:
        raise InputError(f"{name} holds {column.kind}, and not numbers. Convert it to numbers.")
    numbers = np.asarray(column.values + float(column.origin))
    if numbers.min() < 0:
        raise InputError(
            f"{name} is negative in {np.sum(numbers < 0):,} of {rows:,} rows, down to "
            f"{numbers.min():g}. Give 0 or more; if that is a code, leave those rows out."
        )
    if not numbers.any():
        raise InputError(f"{name} is 0 in every row. Give some row a weight above zero.")
    return numbers
