"""From whatever holds the analyst's data to one kind of frame."""

from collections.abc import Mapping
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd
import pyarrow
import scipy.sparse
from torch import Tensor

from fmca.errors import InputError

WIDE = nw.Int128, nw.UInt128


def as_pandas(data: Any, side: str) -> pd.DataFrame | pd.Series:
    """A frame, or for one-dimensional data a series. Masked values become missing ones."""
    if isinstance(data, pd.DataFrame | pd.Series):
        return data
    if isinstance(data, pd.MultiIndex):
        return data.to_frame(index=False)
    if isinstance(data, pd.Index | pd.api.extensions.ExtensionArray):
        return pd.Series(data)
    if scipy.sparse.issparse(data):
        raise InputError(f"{side} is sparse, which is not supported. Pass {side}.toarray().")
    if isinstance(data, Tensor):
        if data.is_sparse:
            raise InputError(f"{side} is sparse, which is not supported. Pass {side}.to_dense().")
        data = data.detach().cpu()
        data = (data.double() if data.is_floating_point() else data).numpy()
    if isinstance(data, np.ndarray) and data.dtype.names and data.ndim == 1:
        data = {name: data[name] for name in data.dtype.names}
    if isinstance(data, Mapping):
        return _of_mapping(data, side)
    if isinstance(data, pyarrow.Array):
        data = pyarrow.chunked_array([data])
    if isinstance(data, pyarrow.RecordBatch):
        data = pyarrow.Table.from_batches([data])
    table = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(table, nw.LazyFrame):
        raise InputError(f"{side} is a lazy frame, which holds no rows yet. Pass {side}.collect().")
    if isinstance(table, nw.DataFrame | nw.Series):
        return _narrowed(table).to_pandas()
    return _of_array(data, side)


def _narrowed(table: Any) -> Any:
    """Without polars' integers of 128 bits, which Arrow does not have."""
    if isinstance(table, nw.DataFrame):
        wide = [name for name, dtype in table.schema.items() if dtype in WIDE]
        return table.with_columns(*(_narrowed(table[name]) for name in wide)) if wide else table
    if table.dtype not in WIDE:
        return table
    low, high = table.min() or 0, table.max() or 0
    return table.cast(nw.Int64 if -(2**63) <= low <= high < 2**63 else nw.Float64)


def _of_mapping(data: Mapping[Any, Any], side: str) -> pd.DataFrame:
    columns = {name: as_pandas(column, side) for name, column in data.items()}
    if len({column.shape for column in columns.values()}) > 1 or any(
        column.ndim > 1 for column in columns.values()
    ):
        raise InputError(f"the columns of {side} differ in shape. Give one value a row in each.")
    named: dict[str, Any] = {f"{side}[{name!r}]": column for name, column in data.items()}
    check_alignment(**named)
    return pd.DataFrame({name: column.reset_index(drop=True) for name, column in columns.items()})


def _of_array(data: Any, side: str) -> pd.DataFrame | pd.Series:
    listed = isinstance(data, list | tuple)
    masked = np.ma.isMaskedArray(data) or (listed and any(map(np.ma.isMaskedArray, data)))
    try:
        array = np.ma.array(data) if masked else np.asarray(data)
    except ValueError as error:
        raise InputError(f"the rows of {side} differ in length. Give a table.") from error
    if array.dtype.kind in "US" and listed and not masked:
        array = np.asarray(data, dtype=object)  # Or numbers beside text would become text.
    if array.ndim not in (1, 2):
        raise InputError(
            f"{side} has shape {array.shape}, and must be a table. Reshape it to (rows, columns)."
        )
    values = np.asarray(array)
    if not values.dtype.isnative:  # As FITS and netCDF files give them; pandas takes no other.
        values = values.astype(values.dtype.newbyteorder())
    table = (pd.Series if values.ndim == 1 else pd.DataFrame)(values, copy=False)
    return table.mask(np.ma.getmaskarray(array)) if np.ma.is_masked(array) else table


def index_of(data: Any) -> pd.Index | None:
    """The labels of the rows, which only pandas has."""
    return data.index if isinstance(data, pd.DataFrame | pd.Series) else None


def check_alignment(fix: str = "reset each side's index", **sides: Any) -> None:
    """Refuse sides whose index says that their rows do not pair by position.

    They are not aligned, as the index may be the stale one. A side that is shifted as a whole, or
    numbered afresh, is taken to be paired by position on purpose.
    """
    indexed = [(name, rows) for name, data in sides.items() if (rows := index_of(data)) is not None]
    for name, other in indexed[1:]:
        first_name, first = indexed[0]
        if first.nlevels != other.nlevels or first.equals(other):
            continue
        ours, theirs = first.isin(other), other.isin(first)
        if 2 * ours.sum() <= len(first):
            continue
        if not first[ours].unique().equals(other[theirs].unique()):
            cause, cure = "has the same labels in another order", f"{name}.loc[{first_name}.index]"
        elif _slips(first, other, np.flatnonzero(ours), np.flatnonzero(theirs)):
            cause, cure = "lacks other rows, as after its own dropna()", "columns of one frame"
        else:
            continue
        raise InputError(
            f"rows are paired by position, and beside {first_name}'s, the index of {name} {cause}. "
            f"If position is meant, as where one side was numbered afresh, {fix}. If both still "
            f"have their rows' own labels, pair them by those: give {cure}."
        )


def _slips(first: pd.Index, other: pd.Index, ours: Any, theirs: Any) -> bool:
    """Whether the labels that both have, at these places, are not all the same distance apart."""
    afresh = any(index.equals(pd.RangeIndex(len(index))) for index in (first, other))
    shifted = (
        first.dtype.kind in "iufmM" and first.dtype == other.dtype and len(first) == len(other)
    )
    if afresh or len(ours) != len(theirs) or (shifted and (first - other).nunique() == 1):
        return False
    return bool(np.ptp(ours - theirs))
