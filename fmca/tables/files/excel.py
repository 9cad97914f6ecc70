"""The sheet of a workbook that has the table, as delimited text."""

import csv
import io
import logging
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import zip_longest
from pathlib import Path

from python_calamine import CalamineSheet, load_workbook

from fmca.errors import InputError
from fmca.errors.checks import nearest
from fmca.tables.files.header import width_of
from fmca.tables.files.layout import Layout
from fmca.tables.files.names import canonical
from fmca.tables.files.sources import Source, reporting_damage
from fmca.tables.number_text import UNCALCULATED

log = logging.getLogger(__name__)

NOTES_ROWS = 10  # A table has at least so many.
# Programs that write a formula leave its value out, or write 0.
NO_VALUE = rb'<c r="([A-Z]+)(\d+)"[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v>0?</v>)?</c>'


def sheet_text(source: Source, name: str | None, find: Callable[[str], Layout | None]) -> str:
    """The named sheet, or the one in which ``find`` sees the likeliest table."""
    file = source.whole()
    file = io.BytesIO(file.read_bytes()) if isinstance(file, Path) else file  # Not by its suffix.
    with reporting_damage(source.path):
        book = load_workbook(file)
        titles, merges = book.sheet_names, b"opendocument" not in file.getbuffer()[:100].tobytes()
        if name is not None and name not in titles:
            raise InputError(
                f"{source.path} has no sheet {name!r}. The nearest: {nearest(name, titles)}."
            )
        texts = {
            title: _text(
                book.get_sheet_by_name(title, load_merged_cells=merges), _uncalculated(file, number)
            )
            for number, title in enumerate(titles, start=1)
            if name in (None, title)
        }
    if len(texts) == 1:
        return texts.popitem()[1]
    found = {title: layout for title, text in texts.items() if (layout := find(text))}
    merits = {title: _merit(layout, list(found.values())) for title, layout in found.items()}
    best = [title for title in found if merits[title] == max(merits.values())]
    if len(best) > 1 and merits[best[0]][1]:
        raise InputError(
            f"each of the sheets {best} of {source.path} could be the table. Choose with --sheet."
        )
    if len(found) > 1:
        log.info("The sheet %r is read. --sheet chooses another.", best[0])
    return texts[best[0]] if best else ""


def _text(sheet: CalamineSheet, formulas: list[tuple[int, int]]) -> str:
    cells = dict.fromkeys(formulas, UNCALCULATED)
    rows = [list(map(_spelt, row)) for row in sheet.to_python(skip_empty_area=False)]
    # A column's merged cells label all of their rows. A single one is part of the header.
    tall = [(c, top, end) for (top, c), (end, _) in sheet.merged_cell_ranges or () if top < end]
    counts = Counter(column for column, top, _ in tall if rows[top:] and rows[top][column:])
    for column, top, end in tall:
        if counts[column] > 1 and rows[top:]:
            cells |= {
                (column, row): rows[top][column] for row in range(top, min(end + 1, len(rows)))
            }
    for (column, row), cell in cells.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = cell
    csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n").writerows(rows)
    return text.getvalue()


def _spelt(cell: object) -> str:
    text = str(cell)
    return text.removesuffix(".0") if isinstance(cell, float) else " ".join(text.splitlines())


def _uncalculated(file: io.BytesIO, number: int) -> list[tuple[int, int]]:
    """The places of a sheet's formulas that no spreadsheet has opened yet."""
    if not zipfile.is_zipfile(file):
        return []
    from openpyxl.utils import column_index_from_string

    with zipfile.ZipFile(file) as archive:
        book, sheet = "xl/workbook.xml", f"xl/worksheets/sheet{number}.xml"
        if not {book, sheet} <= {*archive.namelist()} or b"fullCalcOnLoad" not in archive.read(
            book
        ):
            return []
        found = re.findall(NO_VALUE, archive.read(sheet))
    return [(column_index_from_string(c.decode()) - 1, int(row) - 1) for c, row in found]


def _merit(layout: Layout, layouts: Sequence[Layout]) -> tuple[int, ...]:
    """A sheet of notes lists another's names down a column, or has few rows, or one column."""
    rows = [row for row in layout.below if width_of(row)]
    columns = [set(map(canonical, cells)) for cells in zip_longest(*rows)]
    others = (set(map(canonical, each.header.names)) for each in layouts if each is not layout)
    listing = any(
        len(names & cells) > max(len(rows), 2) / 2 for names in others for cells in columns
    )
    found, fits, wide = layout.header.merit[:3]
    return found, fits, not listing, len(rows) >= NOTES_ROWS, wide
