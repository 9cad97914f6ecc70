"""Finding the table in a file of any kind."""

import contextlib
import dataclasses
import io
import itertools
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fmca.errors import InputError
from fmca.errors.checks import require_choice, require_integer
from fmca.tables import date_text
from fmca.tables.cells import TEXT
from fmca.tables.files.excel import sheet_text
from fmca.tables.files.heading import JUDGED_ROWS, find_heading
from fmca.tables.files.layout import PREAMBLE, Layout, find_layout
from fmca.tables.files.names import Choice, parts_of
from fmca.tables.files.rows import Rows
from fmca.tables.files.sources import Source, reporting_damage
from fmca.tables.files.stored import Opened, open_stored
from fmca.tables.files.text import BLANK, Text, decoded
from fmca.tables.number_text import NO_NUMBER, UNCALCULATED

log = logging.getLogger(__name__)

JUDGED_CELLS = 1_000_000  # Held at once, to find the header's rows.
HEAD_LINES = 40  # However long they are.


class NoHeaderError(InputError):
    """A file starts with data."""


@dataclass(frozen=True)
class Form:
    """What a user may have to say of how a file was saved.

    Attributes:
        decimal: "." or ",".
        encoding: of a text file.
        sheet: of an Excel file.
        na: the texts and numbers that mean "no value", in place of the usual ones.
        no_header: whether the first row is data. The columns are then named 1, 2 and so on.
        header_rows: how many rows lie above the data, as a spreadsheet would count them.
        as_is: whether the rows follow each other, whatever their dates say, and every code is real.
        labels: the columns that hold labels, though these may look like numbers.
    """

    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    na: Choice | None = None
    no_header: bool = False
    header_rows: int | None = None
    as_is: bool = False
    labels: Choice | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            require_choice("decimal", self.decimal, ".,")
        if self.header_rows is not None:
            require_integer("--header-rows", self.header_rows, 0, 10**7)
            if self.no_header and self.header_rows:
                raise InputError("--no-header and --header-rows disagree. Drop one.")

    @property
    def codes(self) -> list[str] | None:
        """``na`` as a list. A byte that is no character is spelt as it is in a file's cells."""
        if self.na is None:
            return None
        return [
            code.encode(errors="surrogateescape").decode(errors="backslashreplace")
            for code in parts_of(self.na)
        ]


@contextlib.contextmanager
def open_table(
    path: Path, wanted: Sequence[str], form: Form, series: bool = False, ragged: bool = False
) -> Iterator[Opened]:
    """Find the table with the ``wanted`` names. ``series`` and ``ragged`` are as for ``Rows``."""
    source = Source.at(path)
    if source.kind == "text":
        with decoded(source, form.encoding, wanted) as stream:
            yield _of_text(Text(path, stream, series), wanted, form, ragged, sheet=False)
    elif source.kind == "Excel":

        def find(sheet: str) -> Layout | None:
            lines = Text(path, io.StringIO(sheet)).head(HEAD_LINES)
            return find_layout(lines, wanted, form.no_header or form.header_rows == 0, sheet=True)

        stream = io.StringIO(sheet_text(source, form.sheet, find))
        yield _of_text(Text(path, stream, series), wanted, form, ragged=True, sheet=True)
    elif form.no_header or form.header_rows:
        raise InputError(
            f"{path} is a {source.kind} file, which has no header rows. Drop --no-header and "
            "--header-rows."
        )
    else:
        with reporting_damage(path):
            yield open_stored(source, form.encoding)


def _of_text(text: Text, wanted: Sequence[str], form: Form, ragged: bool, sheet: bool) -> Opened:
    path, count = text.path, 0 if form.no_header else form.header_rows
    lines = text.head(HEAD_LINES + (count or 0))
    if (layout := find_layout(lines, wanted, count == 0, sheet)) is None:
        raise InputError(f"{path} is empty. Give a table with a header and rows.")
    header = dataclasses.replace(layout.header, skipped=layout.header.skipped + text.passed)
    if count is None and header.is_data:
        raise NoHeaderError(
            f"{path} seems to have no header: its first rows all look like data. Give "
            "--no-header, and name the columns by their numbers, from 1."
        )
    if count:  # If it does not reach down to the names, it was counted from them.
        count -= 1 + header.skipped * (count > header.skipped)
    judged = min(JUDGED_ROWS, JUDGED_CELLS // layout.width + 20) + (count or 0)
    grids = text.grids(dataclasses.replace(layout, header=header), lines)
    first = list(itertools.islice(grids, 1))
    rows = [row for grid in first for row in grid.rows(np.arange(len(grid.lines)) < judged)]
    head = list(enumerate(([] if row[0] == BLANK else row for row in rows), header.skipped + 2))
    heading = find_heading(header, head, wanted, count, form.codes or [])
    if form.header_rows and count and count >= len(head):
        raise InputError(
            f"{path} has no rows below its first {form.header_rows}. Lower --header-rows."
        )
    absent = NO_NUMBER | {code.lower() for code in form.codes or ()}
    data = Rows(path, heading, absent, text.series, ragged, layout.separator == " ")

    def read(places: list[int]) -> pd.DataFrame:
        if header.skipped > PREAMBLE:
            log.info("The %d lines above the header are left out.", header.skipped)
        if header.row_names:
            log.info("The header has no name for the first column, which is read as row names.")
        cells = data.cells(itertools.chain(first, grids), places)
        if sheet and (formulas := (cells == UNCALCULATED).any(axis=1)).any():
            raise InputError(
                f"line {formulas.idxmax()} of {path} has a formula that was never calculated. Open "
                "the file in a spreadsheet, and save it again."
            )
        return cells

    some = [row[: len(heading.names)] for line, row in head if line > heading.end and row][:20]
    return Opened(heading.names, read, _dated(some) if text.series and some else ())


def _dated(rows: list[list[str]]) -> list[int]:
    """The places of the columns whose first cells look like dates."""
    cells = pd.Series(itertools.chain(*rows), dtype=TEXT).str.lower()
    dates = date_text.is_time(cells, date_text.DATE).to_numpy(bool).reshape(len(rows), -1)
    return [int(place) for place in np.flatnonzero(2 * dates.sum(0) > len(rows))]
