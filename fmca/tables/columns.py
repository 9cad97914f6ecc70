"""One side of the analyst's data, as checked and typed columns."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fmca.errors import InputError
from fmca.errors.checks import nearest
from fmca.tables.arrays import Index, Mask
from fmca.tables.column import Column
from fmca.tables.containers import as_pandas

MAX_COLUMNS = 2000
MAX_CELLS = 200_000_000  # Rows times columns, on one side.


@dataclass(frozen=True)
class Columns:
    """One side of the data.

    Attributes:
        side: "X" or "U", for messages.
        typed: the columns.
        names: the columns' names, if they had any.
        flat: whether the data was one-dimensional.
        integer: whether every column had an integer type.
        series: the number of each row's unbroken series, where groups or gaps make several.
    """

    side: str
    typed: list[Column]
    names: list[str] | None
    flat: bool = False
    integer: bool = False
    series: Index | None = None

    def __len__(self) -> int:
        return len(self.typed[0].values)

    @property
    def values(self) -> list[NDArray[Any]]:
        """One array a column: float64 for a quantity, and objects for labels."""
        return [column.values for column in self.typed]

    def complete(self) -> Mask:
        """Which rows have every value."""
        missing = np.zeros(len(self), bool)
        for column in self.typed:
            missing |= column.missing
        return ~missing

    def rows(self, index: Any) -> "Columns":
        """Some of the rows."""
        series = None if self.series is None else self.series[index]
        return replace(self, typed=[column[index] for column in self.typed], series=series)

    def describe(self, index: int) -> str:
        """How a message names a column."""
        return f"column {repr(self.names[index]) if self.names else index} of {self.side}"

    def matching(self, count: int, names: list[str] | None) -> "Columns":
        """The columns that a model was fitted on: by name if both have names, else by position."""
        if names and self.names and names != self.names:
            by_name = dict(zip(self.names, self.typed, strict=True))
            for name in names:
                if name not in by_name:
                    raise InputError(
                        f"{self.side} lacks the column {name!r}, which the model was fitted on. "
                        f"The nearest it has: {nearest(name, self.names)}."
                    )
                if self.names.count(name) > 1:
                    raise InputError(f"{self.side} has two columns named {name!r}. Rename one.")
            return replace(self, typed=[by_name[name] for name in names], names=names)
        if len(self.typed) != count:
            raise InputError(
                f"{self.side} has {len(self.typed)} features, but FMCA is expecting {count} "
                "features as input. Reshape your data to the columns that it was fitted on."
            )
        return self


def as_columns(data: Any, side: str, gaps: bool = False, most: int = MAX_COLUMNS) -> Columns:
    """Type the columns. Refuse what is infinite, too large or, but with ``gaps``, missing."""
    if isinstance(data, Columns):
        return data
    data = as_pandas(data, side)
    frame = pd.DataFrame(data, copy=False)
    rows, count = frame.shape
    if not rows or not count:
        empty = f"0 feature(s) (shape={frame.shape})" if rows else "0 sample(s)"
        raise InputError(f"{side} has {empty} while a minimum of 1 is required. Give it data.")
    if count > most or rows * count > MAX_CELLS:
        raise InputError(
            f"{side} has {rows:,} rows of {count:,} columns. The limits are {most:,} "
            f"columns and {MAX_CELLS:,} values a side. Use fewer rows, or reduce the columns first."
        )
    named = all(isinstance(name, str) for name in frame.columns) and any(frame.columns)
    integer = all(dtype.kind in "iu" for dtype in frame.dtypes)
    columns = Columns(side, [], list(frame.columns) if named else None, data.ndim == 1, integer)
    for index in range(count):
        name = columns.describe(index)
        column = Column.of(frame.iloc[:, index], name)
        if not gaps:
            _refuse(column.missing, name, "NaN, or a missing or masked value,")
        if column.values.dtype != object:
            _refuse(np.isinf(column.values), name, "infinity")
        columns.typed.append(column)
    return columns


def _refuse(bad: Mask, name: str, what: str) -> None:
    if bad.any():
        raise InputError(
            f"{name} has {what} in {bad.sum():,} rows, first at position {bad.argmax()}. "
            "Drop or fill those rows."
        )


def require_same_length(rows_x: int, rows_u: int) -> None:
    """Refuse sides that cannot be paired."""
    if rows_x != rows_u:
        raise InputError(
            f"X has {rows_x} rows and U has {rows_u}. Give one row of U for each row of X."
        )
