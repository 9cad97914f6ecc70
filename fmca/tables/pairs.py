"""The two sides as the analyst gives them, checked against each other."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fmca.errors import InputError
from fmca.errors.checks import require_integer
from fmca.errors.warning import warn
from fmca.tables.arrays import Array, Index, Mask
from fmca.tables.column import DATE, LABELS, Column
from fmca.tables.columns import Columns, as_columns, require_same_length
from fmca.tables.containers import check_alignment, index_of
from fmca.tables.levels import MAX_LEVELS, Levels
from fmca.tables.series import Timeline, group_codes, unbroken
from fmca.tables.times import skipped_rows
from fmca.tables.weights import Weights, weights_of

MAX_LAG = 1000
FEW_LOST = 0.75  # The share of a series' windows that its gaps must leave, if they are in doubt.

IN_ORDER = (
    "Sort the rows by time, as sort_index does or --time, and give groups= if there are several "
    "series. If the rows are in order, give as_is=True."
)
BY_POSITION = "give as_is=True"


class Pairs(NamedTuple):
    """Both sides' columns, each row's group, the columns that are given, and the weights."""

    x: Columns
    u: Columns
    groups: Index | None
    z: Columns | None = None
    weights: Weights | None = None

    def rows(self, rows: Index | Mask) -> "Pairs":
        """Only these rows."""
        groups = None if self.groups is None else self.groups[rows]
        z = None if self.z is None else self.z.rows(rows)
        return Pairs(self.x.rows(rows), self.u.rows(rows), groups, z)


def paired(
    X: Any,
    U: Any,
    groups: Any,
    lag: int | None,
    given: Any = None,
    sample_weight: Any = None,
    counts: Any = None,
    as_is: bool = False,
) -> Pairs:
    """Check the inputs against each other. In a series, an incomplete row is a gap."""
    if lag is not None:
        require_integer("lag", lag, 0, MAX_LAG)
    x, u = as_columns(X, "X", gaps=lag is not None), as_columns(U, "U", gaps=lag is not None)
    require_same_length(len(x), len(u))
    z = None if given is None else given_columns(given, len(x), lag)
    codes = group_codes(groups, len(x))
    weights = weights_of(sample_weight, counts, len(x), lag)
    if not as_is:
        more = {"groups": groups, "given": given, "sample_weight": sample_weight, "counts": counts}
        check_alignment(BY_POSITION, X=X, U=U, **more)
    if lag and x.series is None and not as_is:
        x = with_gaps(X, x, codes, lag)
    pairs = Pairs(x, u, codes, z)
    pairs = pairs if weights is None else pairs.rows(weights.rows)
    kept = np.ones(len(pairs.x), bool)
    if lag is not None:
        kept = _complete([x, u] if z is None else [x, u, z])
    if pairs.z is not None:
        kept &= comparable(pairs.z, kept)
    if kept.all():
        return pairs._replace(weights=weights)
    if lag is not None:
        series = unbroken(kept, codes if x.series is None else x.series)
        pairs = pairs._replace(x=replace(x, series=series))
    return pairs.rows(kept)._replace(weights=weights and weights.kept(kept))


def with_gaps(X: Any, x: Columns, groups: Index | None, lag: int) -> Columns:
    """A series, broken wherever its dates or its index skip rows.

    Row numbers also skip where one series was picked out of several. Gaps do no harm then, unless
    they cost many of the windows.
    """
    skipped = skipped_rows(clocks_of(X, x), groups, IN_ORDER)
    if skipped is None:
        return x if groups is None else replace(x, series=groups)
    series = unbroken(np.ones(len(x), bool), groups, skipped)
    whole, left = (len(Timeline.of(len(x), each).with_past(lag)) for each in (groups, series))
    cost = (
        f"rows in {np.count_nonzero(skipped):,} places, which leaves {left:,} of {whole:,} windows"
    )
    if (
        left < FEW_LOST * whole
        and getattr(index_of(X), "inferred_type", "") == "integer"
        and not any(c.kind == DATE for c in x.typed)
    ):
        raise InputError(
            f"the index skips {cost}. If those rows are missing from the series, put them back as "
            "NaN with reindex. If the rows follow each other, call reset_index(drop=True), or give "
            "as_is=True."
        )
    if left < whole / 2:
        warn(f"the dates skip {cost}. To use more, lower the lag, or fill the missing rows.")
    return replace(x, series=series)


def given_columns(given: Any, rows: int, lag: int | None) -> Columns:
    """The columns of ``given=``, which must have so many rows."""
    if isinstance(given, str):
        raise InputError(f"given is the text {given!r}. Give the column: frame[{given!r}].")
    z = as_columns(given, "given", gaps=lag is not None)
    if len(z) != rows:
        raise InputError(f"given has {len(z)} rows and X has {rows}. Give one for each row of X.")
    return z


def _complete(sides: list[Columns]) -> Mask:
    complete = np.all([side.complete() for side in sides], axis=0)
    if not complete.any():
        raise InputError("every row has NaN in some column. Leave out the columns that are empty.")
    if not complete.all():
        warn(
            f"{np.sum(~complete):,} of the {len(complete):,} rows have a missing value, and are "
            "left out as gaps in the series: no window spans one. To use those rows, fill them."
        )
    return np.asarray(complete)


def comparable(z: Columns, complete: Mask) -> Mask:
    """The rows whose given labels each have an indicator. Any others would stay confounded."""
    kept = np.ones(len(z), bool)
    for place, column in enumerate(z.typed):
        if column.kind == LABELS:
            lost = (Levels.of(place, column.values[complete])(column.values) < 0) & complete
            cause = (
                f"{lost.sum():,} of the {len(z):,} rows of {z.describe(place)} have a label that "
                f"occurs once, or is not among the {MAX_LEVELS} commonest"
            )
            if lost.sum() > complete.sum() / 2:
                raise InputError(f"{cause}. Merge its labels, or leave the column out.")
            if lost.any():
                warn(f"{cause}. They are left out, as nothing is known given such a label.")
            kept &= ~lost
    return kept


def clocks_of(X: Any, x: Columns) -> dict[str, Array]:
    """The index, if it holds dates or ascending row numbers, and the columns of dates."""
    clocks = {
        x.describe(i): column.values for i, column in enumerate(x.typed) if column.kind == DATE
    }
    index = index_of(X)
    if index is None or isinstance(index, pd.RangeIndex):
        return clocks
    counted = index.inferred_type == "integer" and index.is_monotonic_increasing and not clocks
    if counted or index.inferred_type.startswith(("date", "period")):
        return {"the index of X": Column.of(index.to_series(), "the index").values} | clocks
    return clocks
