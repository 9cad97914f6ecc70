"""Reading chosen columns from a file: bytes, rows, cells, columns."""

import itertools
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from fmca.errors import InputError
from fmca.errors.checks import require_choice, require_integer
from fmca.errors.warning import warn
from fmca.tables import date_text
from fmca.tables.arrays import Array
from fmca.tables.cells import TEXT, parse_columns
from fmca.tables.column import Column
from fmca.tables.files import missing
from fmca.tables.files.excel import excel_rows
from fmca.tables.files.header import require_names
from fmca.tables.files.heading import JUDGED_ROWS, find_heading
from fmca.tables.files.json_lines import json_names, json_rows
from fmca.tables.files.layout import HEAD_BYTES, PREAMBLE, encoding_of, sniff
from fmca.tables.files.names import Choice, parts_of, select
from fmca.tables.files.rows import BLOCK_VALUES, Collector, require_values
from fmca.tables.files.sources import MAX_TEXT_BYTES, Source, reporting_damage
from fmca.tables.files.stored import Stored, open_stored, with_labels
from fmca.tables.files.text import text_rows

log = logging.getLogger(__name__)

JUDGED_CELLS = 1_000_000  # Held at once, to find the header's rows.
MAX_CLOCKS = 3  # Columns of dates that are read to check a series' order.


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
    """

    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    na: Choice | None = None
    no_header: bool = False
    header_rows: int | None = None
    as_is: bool = False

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


@dataclass(frozen=True)
class Request:
    """The columns to read.

    Attributes:
        choices: names and patterns.
        labels: those of the choices that stay text, unless another choice has them too.
        time: the one of the choices that orders the rows.
        series: whether an empty row is a missing one, and the order of dates matters.
        pairwise: whether incomplete rows keep their other values. ``labels`` then always stay text.
        check: is given the chosen names before any row is read, and may refuse them.
    """

    choices: Sequence[Choice]
    labels: Sequence[int] = ()
    time: int | None = None
    series: bool = False
    pairwise: bool = False
    check: Callable[[list[list[str]]], None] = lambda chosen: None


@dataclass(frozen=True)
class Table:
    """The chosen columns, one row for each row of data in the file.

    Attributes:
        frame: the typed columns by line number, with NaN for "no value".
        chosen: for each choice, the names that it selected.
        blanks: how many cells of each column were empty.
        clocks: for a series, each reading of each column of dates, in seconds.
    """

    frame: pd.DataFrame
    chosen: list[list[str]]
    blanks: pd.Series
    clocks: dict[str, Array] = field(default_factory=dict)


def read_table(path: Path, request: Request, form: Form) -> Table:
    """Read and type the columns."""
    source = Source.at(path)
    if source.kind not in ("text", "xlsx", "xls") and (form.no_header or form.header_rows):
        raise InputError(
            f"{path} is a {source.kind} file, which has no header rows. Drop --no-header and "
            "--header-rows."
        )
    if source.kind == "JSON":
        return _of_json(source, request, form)
    if source.kind in ("text", "xlsx", "xls"):
        return _of_rows(source, request, form)
    # The libraries raise a dozen kinds between them.
    with reporting_damage(path, Exception), source.whole() as stream:
        stored = open_stored(source, stream, form.encoding)
        chosen = _named(_select(path, stored.names, request), stored.names)
        for name in stored.nested if request.pairwise else ():
            if name in chosen[0]:
                warn(f"the column {name!r} holds lists, and is left out.")
                chosen[0].remove(name)
        names = list(dict.fromkeys(itertools.chain(*chosen)))
        dated = stored.dated[: MAX_CLOCKS * request.series]
        require_values(path, stored.rows * len(names))
        frame = stored.read(list(dict.fromkeys(names + dated)))
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    clocks = {f"the column {name!r}": Column.of(frame[name], "").values for name in dated}
    return replace(_of_columns(frame[names], stored, chosen, request, form), clocks=clocks)


def _select(path: Path, names: list[str], request: Request) -> list[list[int]]:
    chosen = [select(choice, names, path, request.pairwise) for choice in request.choices]
    request.check(_named(chosen, names))
    return chosen


def _of_rows(source: Source, request: Request, form: Form) -> Table:
    """Of delimited text, or a sheet."""
    wanted = [part for choice in request.choices for part in parts_of(choice)]
    bare = form.no_header or form.header_rows == 0
    if source.kind == "text":
        with source.open(MAX_TEXT_BYTES):  # Refuses at once a file that states its size.
            layout = sniff(source, wanted, form.encoding, bare)
        header, rows = layout.header, text_rows(source, layout)
    else:
        header, sheet = excel_rows(source, wanted, form.sheet, bare)
        rows = sheet()
    count = 0 if bare else form.header_rows
    if count is None:
        require_names(source.path, header)
    elif count:  # If it does not reach down to the names, it was counted from them.
        count -= 1 + header.skipped * (count > header.skipped)
    head = list(
        itertools.islice(
            rows, min(JUDGED_ROWS, JUDGED_CELLS // len(header.names) + 20) + (count or 0)
        )
    )
    heading = find_heading(header, head, wanted, count, form.codes or [])
    width = len(heading.names)
    chosen = _select(source.path, heading.names, request)
    if header.skipped > PREAMBLE:
        log.info("The %d lines above the header are left out.", header.skipped)
    if form.header_rows and count and count >= len(head):
        raise InputError(
            f"{source.path} has no rows below its first {form.header_rows}. Lower --header-rows."
        )
    if header.row_names:
        log.info("The header has no name for the first column, which is read as row names.")
    places, dated = list(dict.fromkeys(itertools.chain(*chosen))), []
    if request.series and request.time is None:
        dated = _dated([row for line, row in head if line > heading.end][:20], width)
    codes = frozenset(code.lower() for code in form.codes or ())
    collector = Collector(source.path, heading, places + dated, request.series, codes)
    if source.kind == "text":
        rows = text_rows(source, layout, collector)
    else:  # Notes beside a table are no part of it.
        rows = ((n, [*row, *[""] * width][:width]) for n, row in itertools.chain(head, rows))
    (names,) = _named([places + dated], heading.names)
    cells = collector.collect(rows).set_axis(names, axis=1)
    if request.pairwise:
        cells = missing.without_footnotes(cells)
    table = _typed(cells.iloc[:, : len(places)], _named(chosen, heading.names), request, form)
    return replace(table, clocks=_clocks(cells.iloc[:, len(places) :]))


def _of_json(source: Source, request: Request, form: Form) -> Table:
    with source.open(MAX_TEXT_BYTES) as file:
        encoding = encoding_of(file.read(HEAD_BYTES[0]), [])
    every = json_names(source, encoding)
    chosen = _select(source.path, every, request)
    places = list(dict.fromkeys(itertools.chain(*chosen)))
    rows, blocks = json_rows(source, encoding, [every[place] for place in places]), []
    while block := dict(itertools.islice(rows, BLOCK_VALUES // len(places) + 1)):
        blocks.append(pd.DataFrame(list(block.values()), list(block), dtype=TEXT))
        require_values(source.path, sum(block.size for block in blocks))
    cells = pd.concat(blocks).set_axis(_named([places], every)[0], axis=1)
    return _typed(
        cells.apply(lambda column: column.str.strip()), _named(chosen, every), request, form
    )


def _named(chosen: list[list[int]], names: list[str]) -> list[list[str]]:
    return [[names[place] or str(place + 1) for place in places] for places in chosen]


def _typed(cells: pd.DataFrame, chosen: list[list[str]], request: Request, form: Form) -> Table:
    typed = {name for i, names in enumerate(chosen) if i not in request.labels for name in names}
    if request.pairwise:
        typed -= {name for i in request.labels for name in chosen[i]}
    parsed = [name for name in cells if name in typed]
    blank = missing.blanks(cells, form.codes)
    times = [] if request.time is None else [n for n in chosen[request.time] if n in parsed]
    if request.pairwise:
        values = cells[parsed].mask(blank[parsed])
    else:
        values = missing.without_notes(cells[parsed], blank[parsed], times)
    frame = parse_columns(values, form.decimal)
    for name in cells:
        if name not in typed:
            frame[name] = cells[name].mask(blank[name])
        if form.na is None and frame[name].dtype.kind not in "fmM":
            missing.check_lost_labels(cells[name], blank[name])
    return Table(missing.without_codes(frame, form.codes), chosen, blank.sum())


def _dated(rows: list[list[str]], width: int) -> list[int]:
    """The places of the first columns whose cells look like dates."""
    whole = [row[:width] for row in rows if len(row) >= width]
    cells = pd.Series(itertools.chain(*whole), dtype=TEXT).str.strip().str.lower()
    dates = date_text.is_time(cells, date_text.DATE).to_numpy(bool).reshape(len(whole), width)
    return [int(place) for place in np.flatnonzero(2 * dates.sum(0) > len(whole))[:MAX_CLOCKS]]


def _clocks(cells: pd.DataFrame) -> dict[str, Array]:
    clocks = {}
    for name, column in cells.items():
        quick = date_text.in_one_form(column.mask(column == ""))
        found = date_text.readings(column.fillna("").str.lower()) if quick is None else [quick]
        for place, times in enumerate(found):
            clocks[f"the column {name!r}" + ", month first," * place] = Column.of(times, "").values
    return clocks


def _of_columns(
    frame: pd.DataFrame, stored: Stored, chosen: list[list[str]], request: Request, form: Form
) -> Table:
    """Numbers and times stay as they were stored, and any other column is read as its text."""
    frame = missing.without_codes(frame.copy(deep=False), form.codes)
    for name in frame.columns.intersection(list(stored.labels)):
        frame[name] = with_labels(frame[name], stored.labels[name], form.as_is)
    labels = {name for i in request.labels for name in chosen[i]}
    text = [name for name in frame if frame[name].dtype.kind not in "iufmM" or name in labels]
    cells = {name: frame[name].astype(TEXT).fillna("").str.strip() for name in text}
    parsed = _typed(pd.DataFrame(cells, frame.index), chosen, request, form).frame
    typed = frame.drop(columns=text).replace([np.inf, -np.inf], np.nan).join(parsed)
    return Table(typed[frame.columns], chosen, typed.isna().sum())
