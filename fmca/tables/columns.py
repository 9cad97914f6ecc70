"""From the analyst's arrays, tensors and DataFrames to checked columns."""

import numbers
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from numpy.typing import NDArray
from torch import Tensor

from fmca.arrays import Index
from fmca.errors import InputError, nearest

MAX_COLUMNS = 2000
MAX_CELLS = 200_000_000  # Rows times columns, on one side.


@dataclass(frozen=True)
class Columns:
    """One side of the data. Numeric columns are float64, and categorical ones hold labels.

    Attributes:
        side: "X" or "U", for messages.
        values: one array a column.
        names: the columns' names, if they had any.
        flat: whether the data was one-dimensional.
        integer: whether every column had an integer type.
        groups: the number of each row's series, if there are several.
    """

    side: str
    values: list[NDArray[Any]]
    names: list[str] | None
    flat: bool = False
    integer: bool = False
    groups: Index | None = None

    def __len__(self) -> int:
        return len(self.values[0])

    def rows(self, index: Any) -> "Columns":
        """Some of the rows."""
        groups = None if self.groups is None else self.groups[index]
        return replace(self, values=[values[index] for values in self.values], groups=groups)

    def describe(self, index: int) -> str:
        """How a message names a column."""
        return f"column {self.names[index]!r}" if self.names else f"column {index}"

    def matching(self, count: int, names: list[str] | None) -> "Columns":
        """The columns that a model was fitted on: by name if both have names, else by position."""
        if names and self.names:
            for name in names:
                if name not in self.names:
                    raise InputError(
                        f"{self.side} lacks the column {name!r}, which the model was fitted on. "
                        f"The nearest it has: {nearest(name, self.names)}."
                    )
            if names != self.names:
                values = [self.values[self.names.index(name)] for name in names]
                return replace(self, values=values, names=names)
        if len(self.values) != count:
            raise InputError(
                f"{self.side} has {len(self.values)} features, but FMCA is expecting {count} "
                "features as input. Reshape your data to the columns that it was fitted on."
            )
        return self


def as_columns(data: Any, side: str) -> Columns:
    """Split into columns, and refuse what is missing, infinite or too large."""
    if isinstance(data, Columns):
        return data
    if scipy.sparse.issparse(data):
        raise InputError(f"{side} is sparse, which is not supported. Pass {side}.toarray().")
    if isinstance(data, Tensor):
        data = data.detach().cpu()
        data = (data.double() if data.is_floating_point() else data).numpy()
    data = data if isinstance(data, pd.DataFrame | pd.Series) else _as_array(data, side)
    frame = pd.DataFrame(data, copy=False)
    rows, count = frame.shape
    if not rows or not count:
        empty = f"0 feature(s) (shape={frame.shape})" if rows else "0 sample(s)"
        raise InputError(f"{side} has {empty} while a minimum of 1 is required. Give it data.")
    if count > MAX_COLUMNS or rows * count > MAX_CELLS:
        raise InputError(
            f"{side} has {rows:,} rows of {count:,} columns. The limits are {MAX_COLUMNS:,} "
            f"columns and {MAX_CELLS:,} values a side. Use fewer rows, or reduce the columns first."
        )
    named = all(isinstance(name, str) for name in frame.columns)
    integer = all(dtype.kind in "iu" for dtype in frame.dtypes)
    columns = Columns(side, [], list(frame.columns) if named else None, data.ndim == 1, integer)
    for index in range(count):
        columns.values.append(
            _checked(frame.iloc[:, index], f"{columns.describe(index)} of {side}")
        )
    return columns


def _as_array(data: Any, side: str) -> Any:
    if isinstance(data, pd.Categorical | pd.Index):
        return pd.Series(data)
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise InputError(f"the rows of {side} differ in length. Give a table.") from error
    if array.dtype.kind in "US" and isinstance(data, list | tuple):
        array = np.asarray(data, dtype=object)  # Or numbers beside text would become text.
    if array.ndim not in (1, 2):
        raise InputError(f"{side} has shape {array.shape}. Reshape it to (rows, columns).")
    return array


def _checked(column: pd.Series, name: str) -> NDArray[Any]:
    if column.dtype.kind == "c":
        raise InputError(f"Complex data not supported: split {name} into real and imaginary parts.")
    _refuse(column.isna().to_numpy(), name, "NaN")
    if column.dtype.kind in "mM":
        zero = pd.Timedelta(0) if column.dtype.kind == "m" else pd.Timestamp(0, tz=column.dt.tz)
        column = (column - zero).dt.total_seconds()
    if column.dtype == object:
        kinds = set(map(type, column))
        if bool not in kinds and all(issubclass(kind, numbers.Number) for kind in kinds):
            column = column.astype(float)
        elif any(issubclass(kind, float | dict | list) for kind in kinds):
            raise TypeError(f"{name} is mixed: the argument must be all strings or all numbers.")
    if column.dtype.kind not in "iuf":
        return np.asarray(column, dtype=object)
    values: NDArray[Any] = column.to_numpy(dtype=np.float64)
    _refuse(np.isinf(values), name, "infinity")
    return values


def _refuse(bad: NDArray[np.bool_], name: str, what: str) -> None:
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
