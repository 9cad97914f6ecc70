"""The rows of a text or Excel table, as text, with their line numbers."""

import io
import itertools
import logging
import zipfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from fmca.errors import InputError, nearest
from fmca.tables import layout
from fmca.tables.cells import is_blank

log = logging.getLogger(__name__)

MAX_TEXT_BYTES = 2 * 10**9
MAX_EXCEL_BYTES = 500 * 10**6  # Unpacked.
MAX_VALUES = 100_000_000  # Rows times chosen columns.
TOTALS = {"total", "totals", "sum", "grand total", "mean", "average"}

NumberedRows = Iterator[tuple[int, list[str]]]


def text_rows(
    path: Path, wanted: list[str], encoding: str | None
) -> tuple[list[str], NumberedRows]:
    """The header's names, and the rows below it, read as they are asked for."""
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


def excel_rows(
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


def collect(path: Path, names: list[str], rows: NumberedRows, places: list[int]) -> pd.DataFrame:
    """The chosen cells as text, less empty rows, comments, repeats of the header and totals."""
    width, blocks, count = len(names), [], 0
    columns = [names[place] for place in places]
    totals, last = [], 0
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
            last = line
            if row[0].strip(" :").lower() in TOTALS:
                totals.append(line)
        count += len(cells) * len(places)
        require_values(path, count)
        blocks.append(pd.DataFrame(cells, lines, columns, dtype="string[pyarrow]"))
    frame = pd.concat(blocks) if blocks else pd.DataFrame(columns=columns, dtype="string[pyarrow]")
    if totals == [last]:
        log.info("Line %d holds totals, and is left out.", last)
        frame = frame.drop(last)
    frame = frame[~(frame == pd.Series(columns, columns)).all(axis=1)]
    # Blank the rest of an incomplete row, so that a footnote in it is not taken for a bad number.
    return frame.mask(frame.apply(is_blank).any(axis=1), "", axis=0) if len(frame) else frame


def _require_size(path: Path, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{path} holds {size / 1e6:,.0f} MB, past the limit of {limit / 1e6:,.0f} MB for its "
            "kind. Save it as Parquet, or keep fewer rows."
        )


def require_values(path: Path, count: int) -> None:
    """Refuse a table with too many chosen values."""
    if count > MAX_VALUES:
        raise InputError(
            f"the chosen columns of {path} pass the limit of {MAX_VALUES:,} values. "
            "Choose fewer columns, or keep fewer rows."
        )
