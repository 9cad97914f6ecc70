"""Reading chosen columns from a CSV, TSV, Parquet or Excel file."""

import csv
import io
import itertools
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.parquet

from fmca.data import layout
from fmca.data.cells import is_blank, parse_columns
from fmca.errors import InputError, nearest

MAX_TEXT_BYTES = 2 * 10**9
MAX_EXCEL_BYTES = 500 * 10**6  # Unpacked.
MAX_VALUES = 100_000_000  # Rows times chosen columns.
TOTALS = {"total", "totals", "sum", "grand_total", "mean", "average"}

NumberedRows = Iterator[tuple[int, list[str]]]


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
            names, rows = _text_rows(path, wanted, encoding)
        else:
            names, rows = _excel_rows(path, kind, wanted, sheet)
        chosen = [_select(group, names, path) for group in groups]
        places = list(dict.fromkeys(itertools.chain(*chosen)))
        frame = parse_columns(_collect(path, names, rows, places), decimal)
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


def _text_rows(
    path: Path, wanted: list[str], encoding: str | None
) -> tuple[list[str], NumberedRows]:
    _require_size(path, path.stat().st_size, MAX_TEXT_BYTES)
    found = layout.sniff(path, wanted, encoding)

    def rows() -> NumberedRows:
        # A stray byte far down the file stays a distinct character, so labels stay distinct.
        with io.TextIOWrapper(
            layout.open_bytes(path), found.encoding, "backslashreplace", ""
        ) as text:
            numbered = enumerate(layout.split_rows(text, found.separator), start=1)
            yield from itertools.islice(numbered, found.header + 1, None)

    return found.names, rows()


def _excel_rows(
    path: Path, kind: str, wanted: list[str], sheet: str | None
) -> tuple[list[str], NumberedRows]:
    """The named sheet, or the one that has the wanted columns."""
    size = path.stat().st_size
    if kind == "xlsx":
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
    _require_size(path, size, MAX_EXCEL_BYTES)
    try:
        book = pd.ExcelFile(path, engine="openpyxl" if kind == "xlsx" else "xlrd")
    except Exception as error:  # The two engines raise a dozen kinds between them.
        raise InputError(
            f"{path} is not a readable Excel file. Save it as .xlsx or CSV."
        ) from error

    def cells(name: str, count: int | None) -> list[list[str]]:
        frame = pd.read_excel(book, name, header=None, dtype=object, na_filter=False, nrows=count)
        return [[str(cell) for cell in row] for row in frame.itertuples(index=False)] or [[""]]

    with book:
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(
                f"{path} has no sheet {sheet!r}. The nearest: {nearest(sheet, book.sheet_names)}."
            )
        titles = book.sheet_names if sheet is None else [sheet]
        headers = {title: layout.find_header(cells(title, 50), wanted) for title in titles}
        most = max(found for _, found in headers.values())
        best = [title for title in titles if headers[title][1] == most]
        if len(best) > 1 and most:
            raise InputError(
                f"the sheets {best} of {path} all have these columns. Choose with --sheet."
            )
        rows, header = cells(best[0], None), headers[best[0]][0]
    return [name.strip() for name in rows[header]], enumerate(rows[header + 1 :], start=header + 2)


def _collect(path: Path, names: list[str], rows: NumberedRows, places: list[int]) -> pd.DataFrame:
    """The chosen cells as text, less empty rows, comments, repeats of the header and totals."""
    width, blocks, count = len(names), [], 0
    columns = [names[place] for place in places]
    last = None
    while block := list(itertools.islice(rows, 50_000)):
        lines, cells = [], []
        for line, row in block:
            if len(row) != width or not row[0] or row[0][0] in "# \x1a":
                filled = [cell for cell in row if cell.strip(" \t\x1a\0")]
                is_note = len(row) < width and filled and filled[0].startswith("#")
                if not filled or is_note:
                    continue
                if any(cell.strip() for cell in row[width:]):
                    raise InputError(
                        f"line {line} of {path} has {len(row)} cells, and the header has {width}. "
                        "Put quotes around cells that contain the separator."
                    )
                row = row + [""] * (width - len(row))
            lines.append(line)
            cells.append([row[place].strip() for place in places])
            last = line, row[0]
        count += len(cells) * len(places)
        _require_values(path, count)
        blocks.append(pd.DataFrame(cells, lines, columns, dtype="string[pyarrow]"))
    frame = pd.concat(blocks) if blocks else pd.DataFrame(columns=columns, dtype="string[pyarrow]")
    if (
        last
        and layout.canonical(last[1]).rstrip(":") in TOTALS
        and (0 not in places or (frame[names[0]] == last[1].strip()).sum() == 1)
    ):
        frame = frame.drop(last[0])
    frame = frame[~(frame == pd.Series(columns, columns)).all(axis=1)]
    # Blank the rest of an incomplete row, so that a footnote in it is not taken for a bad number.
    return frame.mask(frame.apply(is_blank).any(axis=1), "", axis=0) if len(frame) else frame


def _read_parquet(path: Path, groups: Sequence[str | Sequence[str]], decimal: str | None) -> Table:
    with pyarrow.parquet.ParquetFile(path) as file:
        names = file.schema_arrow.names
        chosen = [[names[place] for place in _select(group, names, path)] for group in groups]
        columns = list(dict.fromkeys(itertools.chain(*chosen)))
        _require_values(path, file.metadata.num_rows * len(columns))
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


def _require_size(path: Path, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{path} holds {size / 1e6:,.0f} MB, past the limit of {limit / 1e6:,.0f} MB for its "
            "kind. Save it as Parquet, or keep fewer rows."
        )


def _require_values(path: Path, count: int) -> None:
    if count > MAX_VALUES:
        raise InputError(
            f"the chosen columns of {path} pass the limit of {MAX_VALUES:,} values. "
            "Choose fewer columns, or keep fewer rows."
        )
