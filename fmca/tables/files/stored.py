"""Formats that store typed columns: Parquet, Feather, Stata, SPSS and NumPy's."""

import functools
import re
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow

from fmca.errors import InputError
from fmca.tables.codes import suspect_codes
from fmca.tables.files.rows import require_values
from fmca.tables.files.sources import Source

NO_ANSWER = (
    r"(?i)refus|missing|(n.?t|not) (know|applicable|asked|stated|answered)|no answer|unknown"
)
IDLE_SECONDS = 30  # After which ReadStat's process ends.


@dataclass(frozen=True)
class Stored:
    """What a file states of itself, before a row is read.

    Attributes:
        names: of its columns.
        rows: how many it has.
        dated: the columns that hold dates.
        read: gives the columns of these names.
        labels: for a column of codes, what each stands for.
        nested: the columns that hold lists.
    """

    names: list[str]
    rows: int
    dated: list[str]
    read: Callable[[list[str]], pd.DataFrame]
    labels: dict[str, dict[Any, str]]
    nested: Sequence[str] = ()


def open_stored(source: Source, stream: IO[bytes], encoding: str | None) -> Stored:
    """Each library is imported only for a file of its own."""
    if source.kind == "npy":
        return _of_numpy(source, stream)
    if source.kind in ("Stata", "SPSS"):
        return _of_statistics(source, stream, encoding)
    if source.kind == "Parquet":
        from pyarrow import parquet

        file = parquet.ParquetFile(stream)
        return _of_arrow(source, file.schema_arrow, file.metadata.num_rows, file.read)
    from pyarrow import dataset

    part = dataset.IpcFileFormat().make_fragment(stream)

    def read(names: list[str]) -> pyarrow.Table:
        return part.to_table(columns=names, use_threads=False)

    return _of_arrow(source, part.physical_schema, part.count_rows(use_threads=False), read)


def _of_arrow(
    source: Source, schema: pyarrow.Schema, rows: int, read: Callable[[list[str]], pyarrow.Table]
) -> Stored:
    types = pyarrow.types
    nested = [each.name for each in schema if types.is_nested(each.type)]

    def frame(names: list[str]) -> pd.DataFrame:
        for name in names:
            if name in nested:
                raise InputError(
                    f"column {name!r} of {source.path} holds lists. Give one value a cell."
                )
        table = read(names)
        table.validate(full=True)
        return table.to_pandas(ignore_metadata=True, date_as_object=False)

    dated = [
        each.name for each in schema if types.is_date(each.type) or types.is_timestamp(each.type)
    ]
    return Stored(schema.names, rows, dated, frame, {}, nested)


def _of_statistics(source: Source, stream: IO[bytes], encoding: str | None) -> Stored:
    """The library blanks the values that the file declares as missing."""
    import pyreadstat

    reader = pyreadstat.read_dta if source.kind == "Stata" else pyreadstat.read_sav

    def read(**options: Any) -> Any:
        stream.seek(0)
        file = source.path.resolve() if source.is_plain else stream
        try:
            return _worker().submit(reader, file, encoding=encoding, **options).result()
        except BrokenExecutor as error:
            _worker.cache_clear()
            raise ValueError("its reader crashed") from error

    first, about = read(row_limit=1, dates_as_pandas_datetime=True)
    size = stream.seek(0, 2)

    def frame(names: list[str]) -> pd.DataFrame:
        # The library makes room for as many rows as a file claims, or if it is silent, as it has.
        require_values(source.path, (rows or size) * len(names))
        return read(usecols=names, dates_as_pandas_datetime=True)[0].infer_objects()

    rows = max(read(metadataonly=True)[1].number_rows or 0, 0)
    dated = [name for name in first if first[name].dtype.kind == "M"]
    return Stored(about.column_names, rows, dated, frame, about.variable_value_labels)


@functools.cache
def _worker() -> Executor:
    """A process of its own for ReadStat, which some damaged files crash."""
    from joblib.externals.loky import ProcessPoolExecutor

    quiet = {"PYTHONWARNINGS": "ignore", "PYTHONFAULTHANDLER": ""}
    worker: Executor = ProcessPoolExecutor(1, timeout=IDLE_SECONDS, env=quiet)
    return worker


def _of_numpy(source: Source, stream: IO[bytes]) -> Stored:
    """An array's columns are named 1, 2 and so on, unless it has fields."""
    try:
        if source.is_plain:
            array = np.load(source.path, "r", allow_pickle=False)
        else:
            array = np.load(stream, allow_pickle=False)
    except ValueError as error:
        raise InputError(
            f"{source.path} is damaged, or holds Python objects, which are not loaded as they "
            "could run code. Save plain numbers or text with np.save."
        ) from error
    fields = array.dtype.names or ()
    if array.ndim not in (1, 2 - bool(fields)) or any(array[name].ndim > 1 for name in fields):
        raise InputError(
            f"{source.path} has shape {array.shape}, and is no table. Give rows and columns; for "
            "signals or images, see docs/signals.md."
        )
    table = array[:, None] if array.ndim == 1 else array
    require_values(source.path, table.shape[1] * 100)
    names = list(fields) or [str(place + 1) for place in range(table.shape[1])]

    def column(name: str) -> np.ndarray:
        values = array[name] if fields else table[:, int(name) - 1]
        if values.dtype.kind == "S":
            return np.char.decode(values, errors="backslashreplace")
        if values.dtype.kind not in "biufmMU":
            raise InputError(f"{source.path} holds {values.dtype}. Save real numbers or text.")
        odd_float = values.dtype.kind == "f" and values.itemsize not in (4, 8)
        values = np.array(values, float if odd_float else values.dtype.newbyteorder("="))
        if values.dtype.kind == "U":  # NumPy takes any bytes for text, and this raises on damage.
            values.tobytes().decode(f"utf-32-{sys.byteorder[0]}e")
        return values

    dated = [name for name in fields if array.dtype[name].kind == "M"]
    return Stored(
        names, len(array), dated, lambda chosen: pd.DataFrame({n: column(n) for n in chosen}), {}
    )


def with_labels(codes: pd.Series, labels: dict[Any, str], as_is: bool = False) -> pd.Series:
    """The labels, if every value has one. Else the values stay, as those of a scale should.

    A labelled value that is no part of the scale is refused, unless the codes are taken ``as_is``.
    """
    used = {code: labels[code] for code in codes.dropna().unique() if code in labels}
    if len(used) == codes.nunique():
        return codes.map(used).astype(object)
    if used and not as_is and codes.dtype.kind in "iuf":
        apart = suspect_codes(codes.to_numpy(float, na_value=np.nan))
        if odd := sorted(c for c, text in used.items() if c in apart or re.search(NO_ANSWER, text)):
            raise InputError(
                f"{codes.name!r} holds quantities, but {odd[0]:.10g} is {used[odd[0]][:40]!r}. "
                f"If that means missing, give --na={','.join(f'{code:.10g}' for code in odd)}. "
                "If it is a quantity too, give --as-is."
            )
    return codes
