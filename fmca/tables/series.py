"""Which rows belong together, and which follow each other in time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fmca.errors import InputError
from fmca.tables.arrays import Index, Mask
from fmca.tables.columns import as_columns
from fmca.tables.containers import as_pandas


def group_codes(groups: Any, rows: int) -> Index | None:
    """A number for each row's group, from 0. With several columns, a group is a combination."""
    if groups is None:
        return None
    if isinstance(groups, str):
        raise InputError(f"groups is the text {groups!r}. Give the column: frame[{groups!r}].")
    columns = as_columns(groups, "groups")
    if len(columns) != rows:
        raise InputError(
            f"groups has {len(columns)} labels for {rows} rows. Give one label for each row."
        )
    # As they were given: long identifiers would merge as floats, and so would "1.1" and "1.10".
    frame, codes = pd.DataFrame(as_pandas(groups, "groups")), np.zeros(rows, np.intp)
    measured = frame.select_dtypes("floating")
    if frame.shape[1] > 1 and any(
        (values % 1 != 0).any() and values.is_unique for _, values in measured.items()
    ):
        raise InputError(
            f"groups has {frame.shape[1]} columns of measurements, and no two rows share a group. "
            "There are only two sides: put a third beside one of them, or give it as given=."
        )
    for place in range(frame.shape[1]):
        codes = pd.factorize(codes * rows + pd.factorize(frame.iloc[:, place])[0])[0]
    return codes


def unbroken(complete: Mask, groups: Index | None, skipped: Index | None = None) -> Index:
    """A number for each row's series. A group, an incomplete row and ``skipped`` rows end one."""
    groups = np.zeros(len(complete), np.intp) if groups is None else groups
    order, series = np.argsort(groups, kind="stable"), np.empty_like(groups)
    series[order] = groups[order] + np.cumsum(
        (~complete if skipped is None else ~complete | (skipped > 0))[order]
    )
    return series


def places_within(runs: Index) -> Index:
    """Each row's position, from 0, in its run of equal numbers."""
    starts = np.flatnonzero(np.diff(runs, prepend=runs[:1] - 1))
    return np.arange(len(runs)) - starts.repeat(np.diff(starts, append=len(runs)))


@dataclass(frozen=True)
class Timeline:
    """Rows as one or more unbroken series.

    Attributes:
        order: the rows, series by series, each in time order.
        age: for each of those, how many rows of its series come before it.
    """

    order: Index
    age: Index

    @classmethod
    def of(cls, rows: int, groups: Index | None) -> "Timeline":
        """Each group is a series, in the order of its rows. Groups may be interleaved."""
        groups = np.zeros(rows, np.intp) if groups is None else groups
        order = np.argsort(groups, kind="stable")
        return cls(order, places_within(groups[order]))

    def with_past(self, lag: int) -> Index:
        """The rows that have ``lag`` rows before them in their series."""
        return self.order[self.age >= lag]

    def earlier(self, lag: int) -> Index:
        """For each row, the one ``lag`` rows before it, or else the first of its series."""
        rows = np.empty_like(self.order)
        rows[self.order] = self.order[np.arange(len(rows)) - np.minimum(lag, self.age)]
        return rows


def past_windows(rows: NDArray[Any], lag: int) -> NDArray[Any]:
    """For each row from the ``lag``-th on, the ``lag`` rows before it, newest first."""
    count = max(len(rows) - lag, 0)
    return np.concatenate([rows[lag - back :][:count] for back in range(1, lag + 1)], axis=1)
