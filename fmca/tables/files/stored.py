"""Formats that store columns: Parquet, Feather, JSON Lines, Stata, SPSS and NumPy's."""

import functools
import io
import json
import re
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow

from fmca.errors import InputError
from fmca.tables.cells import TEXT
from fmca.tables.codes import suspect_codes
from fmca.tables.files.sources import Source, require_values
from fmca.tables.files.text import BLOCK, Text, decoded

NO_ANSWER = (
    r"(?i)refus|missing|(n.?t|not) (know|applicable|asked|stated|answered)|no answer|unknown"
)
IDLE_SECONDS = 30  # After which ReadStat's process ends.
# Stata counts these periods from January 1960.
MONTHS = {"m": 1, "q": 3, "h": 6}


@dataclass(frozen=True)
class Opened:
    """A table whose names are known, before its rows are read.

    Attributes:
        names: of its columns.
        read: gives the columns at these places by line number, as text or as they were stored.
        dated: the places of the columns that hold dates.
        labels: for a column of codes, what each stands for.
        nested: the columns that hold lists.
    """

    names: list[str]
    read: Callable[[list[int]], pd.DataFrame]
    dated: Sequence[int] = ()
    labels: dict[str, dict[Any, str]] = field(default_factory=dict)
    nested: Sequence[str] = ()


def open_stored(source: Source, encoding: str | None) -> Opened:
    """Each library is imported only for a file of its own."""
    if source.kind == "JSON":
        return _of_json(source, encoding)
    if source.kind == "npy":
        return _of_numpy(source)
    if source.kind in ("Stata", "SPSS"):
        return _of_statistics(source, encoding)
    return _of_arrow(source)


def _opened(
    source: Source,
    names: list[str],
    rows: int,
    read: Callable[[list[str]], pd.DataFrame],
    **more: Any,
) -> Opened:
    def by_place(places: list[int]) -> pd.DataFrame:
        require_values(source.path, rows * len(places))
        chosen = [names[place] for place in places]
        frame = read(chosen)[chosen]
        return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))

    return Opened(names, by_place, **more)


def _of_arrow(source: Source) -> Opened:
    from pyarrow import dataset, feather, ipc, parquet

    whole, types = source.whole(), pyarrow.types
    file = pyarrow.BufferReader(whole.getbuffer()) if isinstance(whole, io.BytesIO) else None
    file = file or pyarrow.OSFile(str(whole))
    if source.kind == "Parquet":  # Each distinct label is held once, until its length is known.
        labels = [each.name for each in parquet.read_schema(file) if "string" in str(each.type)]
        part = dataset.ParquetFileFormat(dictionary_columns=labels).make_fragment(file)
    elif source.kind == "Feather":
        part = dataset.IpcFileFormat().make_fragment(file)
    else:
        old = source.kind == "Feather 1"
        part = dataset.dataset(
            feather.read_table(file) if old else ipc.open_stream(file).read_all()
        )
    schema = getattr(part, "physical_schema", None) or part.schema
    nested = [each.name for each in schema if types.is_nested(each.type)]

    def read(names: list[str]) -> pd.DataFrame:
        if lists := [name for name in names if name in nested]:
            raise InputError(f"{lists[0]!r} of {source.path} holds lists. Give one value a cell.")
        table = part.to_table(columns=names, use_threads=False)
        table.validate(full=True)
        frame = table.to_pandas(ignore_metadata=True, date_as_object=False)
        coded = (column.cat for _, column in frame.select_dtypes("category").items())
        length = sum(
            c.categories.astype(str).str.len().to_numpy()[c.codes[c.codes >= 0]].sum()
            for c in coded
        )
        require_values(source.path, frame.size, length)
        return frame

    dated = [i for i, t in enumerate(schema.types) if re.match(r"date|timestamp|.*period", str(t))]
    rows = part.count_rows(use_threads=False)
    return _opened(source, schema.names, rows, read, dated=dated, nested=nested)


def _of_json(source: Source, encoding: str | None) -> Opened:
    """Numbers stay text, and are typed as those of any other file."""
    decoder, blocks = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str), []
    with decoded(source, encoding, []) as stream:
        for block in iter(functools.partial(Text(source.path, stream).read, BLOCK), ""):
            lines = re.findall(r"(?m)^\ufeff?\s*([^#/`\s\ufeff].*)", block)
            try:
                blocks.append(pd.json_normalize(list(map(decoder.decode, lines))).astype(TEXT))
            except (ValueError, TypeError, AttributeError, RecursionError) as error:
                raise _not_lines(source) from error
            require_values(source.path, sum(block.size for block in blocks) // 10)
    frame = pd.concat(blocks)
    if len(frame) < 2:
        raise _not_lines(source)
    return _opened(source, list(frame), len(frame), frame.__getitem__)


def _not_lines(source: Source) -> InputError:
    return InputError(
        f"not every line of {source.path} is one row as a JSON object. If the last is cut short, "
        "remove it. Or save it as JSON Lines: in pandas, to_json(orient='records', lines=True)."
    )


def _of_statistics(source: Source, encoding: str | None) -> Opened:
    """The library blanks the values that the file declares as missing."""
    import pyreadstat

    reader = pyreadstat.read_dta if source.kind == "Stata" else pyreadstat.read_sav
    file = source.whole()

    def read(**options: Any) -> tuple[pd.DataFrame, Any]:
        options |= {"encoding": encoding, "dates_as_pandas_datetime": True}
        try:
            frame, about = _worker().submit(reader, file, **options).result()
        except BrokenExecutor as error:
            _worker.cache_clear()
            raise ValueError("its reader crashed") from error
        for name in frame.select_dtypes("number"):
            if unit := re.match(r"%-?t([mqhw])", about.original_variable_types[name] or ""):
                frame[name] = _periods(frame[name], unit[1])
        return frame.infer_objects(), about

    first, about = read(row_limit=1)
    # The library makes room for as many rows as a file claims, or if it is silent, as it has.
    size = len(file.getbuffer()) if isinstance(file, io.BytesIO) else file.stat().st_size
    rows = max(read(metadataonly=True)[1].number_rows or 0, 0) or size
    dated = [place for place, dtype in enumerate(first.dtypes) if dtype.kind == "M"]
    known = {"dated": dated, "labels": about.variable_value_labels}
    return _opened(source, about.column_names, rows, lambda n: read(usecols=n)[0], **known)


def _periods(counts: pd.Series, unit: str) -> pd.Series:
    """The first day of each. Stata's years have 52 weeks."""
    months, days = (
        (counts // 52 * 12, counts % 52 * 7) if unit == "w" else (counts * MONTHS[unit], 0)
    )
    first = pd.to_datetime({"year": 1960 + months // 12, "month": months % 12 + 1, "day": 1})
    return first + pd.to_timedelta(days, "D")


@functools.cache
def _worker() -> Executor:
    """A process of its own for ReadStat, which some damaged files crash."""
    from joblib.externals.loky import ProcessPoolExecutor

    quiet = {"PYTHONWARNINGS": "ignore", "PYTHONFAULTHANDLER": ""}
    worker: Executor = ProcessPoolExecutor(1, timeout=IDLE_SECONDS, env=quiet)
    return worker


def _of_numpy(source: Source) -> Opened:
    """An array's columns are named 1, 2 and so on, unless it has fields."""
    file = source.whole()
    try:
        array = np.load(file, "r" if source.is_plain else None, allow_pickle=False)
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

    def read(chosen: list[str]) -> pd.DataFrame:
        return pd.DataFrame({name: column(name) for name in chosen})

    dated = [place for place, name in enumerate(fields) if array.dtype[name].kind == "M"]
    return _opened(source, names, len(array), read, dated=dated)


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
