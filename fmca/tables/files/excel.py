"""The sheet of a workbook that has the table, as delimited text."""

import io
import logging
import re
import zipfile
from collections.abc import Callable, Sequence
from itertools import zip_longest
from pathlib import Path

import pandas as pd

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
    with reporting_damage(source.path), pd.ExcelFile(file, engine="calamine") as book:
        titles = book.sheet_names
        if name is not None and name not in titles:
            raise InputError(
                f"{source.path} has no sheet {name!r}. The nearest: {nearest(name, titles)}."
            )
        texts = {
            title: _text(
                pd.read_excel(book, title, header=None, dtype=str, na_filter=False), file, number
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


def _text(sheet: pd.DataFrame, file: Path | io.BytesIO, number: int) -> str:
    for column, row in _uncalculated(file, number):
        if row >= len(sheet) or column >= sheet.shape[1]:
            size = max(row + 1, len(sheet)), max(column + 1, sheet.shape[1])
            sheet = sheet.reindex(index=range(size[0]), columns=range(size[1])).astype(object)
        sheet.iat[row, column] = UNCALCULATED
    one_line = sheet.replace(r"[\r\n]+", " ", regex=True)
    return str(one_line.to_csv(sep="\t", header=False, index=False, lineterminator="\n"))


def _uncalculated(file: Path | io.BytesIO, number: int) -> list[tuple[int, int]]:
    """The places of a sheet's formulas that no spreadsheet has opened yet, from the last."""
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
    return [(column_index_from_string(c.decode()) - 1, int(row) - 1) for c, row in found[::-1]]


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
