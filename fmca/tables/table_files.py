"""Reading chosen columns from a CSV, TSV, Parquet or Excel file."""

import csv
import itertools
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.parquet

from fmca.errors import InputError, nearest
from fmca.tables import layout
from fmca.tables.cells import parse_columns
from fmca.tables.table_rows import collect, excel_rows, require_values, text_rows


@dataclass(frozen=True)
class Table:
    """The chosen columns, typed, one row for each row of data in the file. NaN is "no value".

    Attributes:
        frame: the columns.
        groups: for each group of patterns that was asked for, the names that it selected.
    """

    frame: pd.DataFrame
    groups: list[list[str]]

    def complete(self) -> pd.DataFrame:
        """The rows with every value. Columns of whole numbers come as integers."""
        frame = self.frame.dropna()
        if len(frame) == 0:
            emptiest = self.frame.isna().sum().idxmax()
            cause = (
                f"{emptiest!r} is the emptiest column" if len(self.frame) else "there are no rows"
            )
            raise InputError(f"no row has a value in every chosen column: {cause}. Choose others.")
        numbers = frame.select_dtypes(float)
        whole = ((numbers % 1 == 0) & (numbers.abs() < 2**53)).all()
        return frame.astype(dict.fromkeys(numbers.columns[whole], "int64"))


def read_table(
    path: Path,
    groups: Sequence[str | Sequence[str]],
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read the columns that each group selects: names and patterns, listed or comma-separated."""
    wanted = [part for group in groups for part in _parts(group)]
    kind = layout.kind_of(path)
    try:
        if kind == "parquet":
            return _read_parquet(path, groups, decimal)
        if kind == "text":
            names, rows = text_rows(path, wanted, encoding)
        else:
            names, rows = excel_rows(path, kind, wanted, sheet)
        chosen = [_select(group, names, path) for group in groups]
        places = list(dict.fromkeys(itertools.chain(*chosen)))
        frame = parse_columns(collect(path, names, rows, places), decimal)
    except (csv.Error, EOFError, zlib.error, zipfile.BadZipFile, pyarrow.ArrowException) as error:
        raise InputError(f"{path} is damaged or cut short ({error}). Save it again.") from error
    return Table(frame, [[names[place] for place in group] for group in chosen])


def _parts(group: str | Sequence[str]) -> list[str]:
    parts = group.split(",") if isinstance(group, str) else map(str, group)
    return [part.strip() for part in parts if part.strip()]


def _select(group: str | Sequence[str], names: list[str], path: Path) -> list[int]:
    """A name with a comma in it is found whole before the list is split."""
    if isinstance(group, str) and "," in group:
        parts, pieces = [], group.split(",")
        while pieces:
            sizes = range(len(pieces), 1, -1)
            size = next((n for n in sizes if layout.matches(",".join(pieces[:n]), names)), 1)
            parts.append(",".join(pieces[:size]))
            pieces = pieces[size:]
        group = parts
    places: list[int] = []
    for pattern in _parts([group] if isinstance(group, str) else group):
        found = layout.matches(pattern, names)
        if not found:
            raise InputError(
                f"{path} has no column {pattern!r}. The nearest: {nearest(pattern, names)}."
            )
        for place in found:
            if names.count(names[place]) > 1:
                raise InputError(f"{path} has two columns named {names[place]!r}. Rename one.")
        places += found
    if not places:
        raise InputError(
            "no column was named. Give names or patterns, like height,weight or 'fou_*'."
        )
    return list(dict.fromkeys(places))


def _read_parquet(path: Path, groups: Sequence[str | Sequence[str]], decimal: str | None) -> Table:
    with pyarrow.parquet.ParquetFile(path) as file:
        names = file.schema_arrow.names
        chosen = [[names[place] for place in _select(group, names, path)] for group in groups]
        columns = list(dict.fromkeys(itertools.chain(*chosen)))
        require_values(path, file.metadata.num_rows * len(columns))
        table = file.read(columns)
    for field in table.schema:
        if pyarrow.types.is_nested(field.type):
            raise InputError(f"column {field.name!r} of {path} holds lists. Give one value a cell.")
    frame = table.to_pandas(ignore_metadata=True, date_as_object=False)
    frame.index += 1
    text = [name for name in columns if frame[name].dtype.kind not in "iuf"]
    frame[text] = parse_columns(
        frame[text].astype("string[pyarrow]").fillna("").apply(lambda c: c.str.strip()), decimal
    )
    return Table(frame.replace([np.inf, -np.inf], np.nan), chosen)
