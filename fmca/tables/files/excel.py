"""The rows of an Excel sheet, as text."""

import contextlib
import io
import itertools
import logging
import zipfile
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from fmca.errors import InputError
from fmca.errors.checks import nearest
from fmca.errors.warning import ignoring
from fmca.tables.files import header as headers
from fmca.tables.files.header import Header
from fmca.tables.files.names import canonical
from fmca.tables.files.rows import NumberedRows
from fmca.tables.files.sources import MAX_HELD_BYTES, Source, require_size

log = logging.getLogger(__name__)

Sheet = Callable[[], Iterator[list[str]]]

HEAD_CELLS = (20_000, 2_000_000)  # The second is read if the first is all preamble.
NOTES_ROWS = 10  # A table has at least so many.
MAX_ROWS = 1_048_576  # Excel's own.


class Head(NamedTuple):
    """A sheet's likeliest header, how many rows lie above its data, and the first of those data."""

    header: Header
    start: int
    rows: list[list[str]]


def excel_rows(
    source: Source, wanted: Sequence[str], sheet: str | None, no_header: bool
) -> tuple[Header, Callable[[], NumberedRows]]:
    """Of the named sheet, or of the one that has the wanted columns."""
    with _readable(source):
        sheets = _xlsx_sheets(source) if source.kind == "xlsx" else _xls_sheets(source)
        if sheet is not None and sheet not in sheets:
            raise InputError(
                f"{source.path} has no sheet {sheet!r}. The nearest: {nearest(sheet, sheets)}."
            )
        for cells in HEAD_CELLS:
            titles = sheets if sheet is None else [sheet]
            heads = {title: _header(sheets[title], cells, wanted, no_header) for title in titles}
            found = {title: head for title, head in heads.items() if head}
            if no_header or any(h.header.found or h.header.is_data for h in found.values()):
                break
    if not found:
        raise InputError(f"{source.path} is empty. Give a table with a header and rows.")
    merits = {title: _merit(head, list(found.values())) for title, head in found.items()}
    best = [title for title in found if merits[title] == max(merits.values())]
    if len(best) > 1 and merits[best[0]][0]:
        raise InputError(
            f"each of the sheets {best} of {source.path} could be the table. Choose with --sheet."
        )
    if len(found) > 1:
        log.info("The sheet %r is read. --sheet chooses another.", best[0])
    header, start, _ = found[best[0]]

    def rows() -> NumberedRows:
        with _readable(source):
            yield from itertools.islice(enumerate(sheets[best[0]](), start=1), start, None)

    return header, rows


def _merit(head: Head, heads: Sequence[Head]) -> tuple[int, ...]:
    """A sheet of notes lists another's names down a column, or has few rows, or one column."""
    columns = [set(map(canonical, cells)) for cells in itertools.zip_longest(*head.rows)]
    others = (set(map(canonical, other.header.names)) for other in heads if other is not head)
    listing = any(
        len(names & cells) > max(len(names), len(head.rows), 2) / 2
        for names in others
        for cells in columns
    )
    found, fits, wide = head.header.merit[:3]
    return found, fits, not listing, len(head.rows) >= NOTES_ROWS, wide


def _header(sheet: Sheet, cells: int, wanted: Sequence[str], no_header: bool) -> Head | None:
    rows: list[list[str]] = []
    for row in sheet():
        rows.append(row[: headers.width_of(row)])
        if (cells := cells - len(row) - 1) < 0 and len(rows) > 2 * headers.BODY_ROWS:
            break
    options = []
    for line in headers.likely_lines([" ".join(row) for row in rows], wanted):
        row, following = rows[line], rows[line + 1 : line + 1 + 2 * headers.BODY_ROWS]
        width = max(map(len, [row, *following])) if no_header else len(row)
        row, *below = ((cells + [""] * (width - len(cells)))[:width] for cells in [row, *following])
        if no_header:
            options.append((headers.judge_as_data(row, below), line))
        else:
            names, above = [name.strip() for name in row], rows[line - 1] if line else []
            options.append((headers.judge(names, above, below, wanted, 0, line), line + 1))
    if not options:
        return None
    header, start = max(options, key=lambda option: option[0].merit)
    return Head(header, start, [row[: headers.MOST_NAMES] for row in rows[start:] if row])


@contextlib.contextmanager
def _readable(source: Source) -> Iterator[None]:
    try:
        with ignoring(module="openpyxl"):
            yield
    except (InputError, PermissionError):
        raise
    except Exception as error:  # The two libraries raise a dozen kinds between them.
        raise InputError(
            f"{source.path} is not a readable Excel file. Save it as .xlsx or CSV."
        ) from error


def _xlsx_sheets(source: Source) -> dict[str, Sheet]:
    import openpyxl

    file = source.whole()
    with zipfile.ZipFile(file) as archive:
        size = sum(member.file_size for member in archive.infolist())
    require_size(source.path, size, MAX_HELD_BYTES)

    def reader(sheet: Any) -> Sheet:
        sheet.reset_dimensions()  # The stated ones may be wrong, or take in a million empty rows.
        return lambda: (
            ["" if value is None else str(value) for value in row]
            for row in itertools.islice(sheet.iter_rows(values_only=True), MAX_ROWS)
        )

    book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    return {sheet.title: reader(sheet) for sheet in book.worksheets}


def _xls_sheets(source: Source) -> dict[str, Sheet]:
    import xlrd

    with source.open(MAX_HELD_BYTES) as file:
        book = xlrd.open_workbook(
            file_contents=file.read(), logfile=io.StringIO(), ragged_rows=True
        )

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return str(moment.time() if cell.value < 1 else moment)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return str(cell.value).removesuffix(".0")
        return "" if cell.ctype == xlrd.XL_CELL_ERROR else str(cell.value)

    def reader(sheet: Any) -> Sheet:
        return lambda: (list(map(text, row)) for row in sheet.get_rows())

    return {sheet.name: reader(sheet) for sheet in book.sheets()}
