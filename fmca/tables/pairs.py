"""The two sides as the analyst gives them, checked against each other."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fmca.arrays import Array, Index
from fmca.errors import InputError, require_integer, warn
from fmca.tables.column import DATE, Column
from fmca.tables.columns import Columns, as_columns, require_same_length
from fmca.tables.containers import check_alignment, index_of
from fmca.tables.series import group_codes, unbroken
from fmca.tables.times import check_order

MAX_LAG = 1000

IN_ORDER = (
    "Sort the rows by time, put a row of NaN where one is missing, and give groups= if there are "
    "several series."
)


def paired(X: Any, U: Any, groups: Any, lag: int | None) -> tuple[Columns, Columns, Index | None]:
    """Both sides' columns, and each row's group. In a series, an incomplete row is a gap."""
    if lag is not None:
        require_integer("lag", lag, 0, MAX_LAG)
    x, u = as_columns(X, "X", gaps=lag is not None), as_columns(U, "U", gaps=lag is not None)
    require_same_length(len(x), len(u))
    codes = group_codes(groups, len(x))
    check_alignment(X=X, U=U, groups=groups)
    if lag and x.series is None:
        check_order(_clocks(X, x), codes, IN_ORDER)
    if lag is None or (complete := x.complete() & u.complete()).all():
        return x, u, codes
    if not complete.any():
        raise InputError("every row has NaN in some column. Leave out the columns that are empty.")
    warn(
        f"{np.sum(~complete):,} of the {len(x):,} rows have a missing value, and are left out as "
        "gaps in the series: no window spans one. To use those rows, fill them."
    )
    x = replace(x, series=unbroken(complete, codes))
    return x.rows(complete), u.rows(complete), None if codes is None else codes[complete]


def _clocks(X: Any, x: Columns) -> dict[str, Array]:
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
