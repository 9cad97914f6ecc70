"""Reading chosen columns from a CSV, TSV, Parquet or Excel file: bytes, rows, cells, columns."""

import itertools
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.parquet

from fmca.arrays import Array
from fmca.errors import InputError, require_choice
from fmca.tables import date_text
from fmca.tables.cells import TEXT, parse_columns
from fmca.tables.column import Column
from fmca.tables.files import missing
from fmca.tables.files.excel import excel_rows
from fmca.tables.files.layout import sniff
from fmca.tables.files.names import Choice, parts_of, select
from fmca.tables.files.rows import collect, require_values, text_rows
from fmca.tables.files.sources import MAX_TEXT_BYTES, Source, reporting_damage

log = logging.getLogger(__name__)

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
    """

    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    na: Choice | None = None
    no_header: bool = False

    def __post_init__(self) -> None:
        if self.decimal is not None:
            require_choice("decimal", self.decimal, ".,")

    @property
    def codes(self) -> list[str] | None:
        """``na`` as a list."""
        return None if self.na is None else parts_of(self.na)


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
    if source.kind == "parquet":
        with reporting_damage(path, pyarrow.ArrowException, ValueError, OverflowError):
            return _of_parquet(source, request, form)
    wanted = [part for choice in request.choices for part in parts_of(choice)]
    if source.kind == "text":
        with source.open(MAX_TEXT_BYTES):  # Refuses at once a file that states its size.
            layout = sniff(source, wanted, form.encoding, form.no_header)
        header, rows = layout.header, text_rows(source, layout)
    else:
        header, rows = excel_rows(source, wanted, form.sheet, form.no_header)
    names = header.names
    chosen = [select(choice, names, path, request.pairwise) for choice in request.choices]
    request.check(_named(chosen, names))
    if header.row_names:
        log.info("The header has no name for the first column, which is read as row names.")
    places, dated = list(dict.fromkeys(itertools.chain(*chosen))), []
    if request.series and request.time is None:
        head = list(itertools.islice(rows, 20))
        rows, dated = itertools.chain(head, rows), _dated([row for _, row in head], len(names))
    cells = collect(path, names, rows, places + dated, request.series)
    if request.pairwise:
        cells = missing.without_footnotes(cells)
    table = _typed(cells.iloc[:, : len(places)], _named(chosen, names), request, form)
    clocks = _clocks(cells.iloc[:, len(places) :].loc[table.frame.index])
    return replace(table, clocks=clocks)


def _named(chosen: list[list[int]], names: list[str]) -> list[list[str]]:
    return [[names[place] for place in places] for places in chosen]


def _typed(cells: pd.DataFrame, chosen: list[list[str]], request: Request, form: Form) -> Table:
    typed = {name for i, names in enumerate(chosen) if i not in request.labels for name in names}
    if request.pairwise:
        typed -= {name for i in request.labels for name in chosen[i]}
    parsed = [name for name in cells if name in typed]
    blank = missing.blanks(cells, form.codes)
    lines = missing.without_units(cells[parsed], blank[parsed])
    if len(lines) < len(cells):
        cells, blank = cells.loc[lines], blank.loc[lines]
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
            missing.warn_of_lost_labels(cells[name])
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
        for place, times in enumerate(date_text.readings(column.fillna("").str.lower())):
            clocks[f"the column {name!r}" + ", month first," * place] = Column.of(times, "").values
    return clocks


def _of_parquet(source: Source, request: Request, form: Form) -> Table:
    path, types = source.path, pyarrow.types
    if form.no_header:
        raise InputError(f"{path} is a Parquet file, whose columns have names. Drop --no-header.")
    with source.whole() as stream, pyarrow.parquet.ParquetFile(stream) as file:
        names = file.schema_arrow.names
        chosen = _named(
            [select(choice, names, path, request.pairwise) for choice in request.choices], names
        )
        request.check(chosen)
        columns = list(dict.fromkeys(itertools.chain(*chosen)))
        dated = [
            column.name
            for column in file.schema_arrow
            if request.series and (types.is_date(column.type) or types.is_timestamp(column.type))
        ][:MAX_CLOCKS]
        require_values(path, file.metadata.num_rows * len(columns))
        table = file.read(list(dict.fromkeys(columns + dated)))
    table.validate(full=True)
    for column in table.schema:
        if types.is_nested(column.type):
            raise InputError(
                f"column {column.name!r} of {path} holds lists. Give one value a cell."
            )
    frame = table.to_pandas(ignore_metadata=True, date_as_object=False)
    frame.index += 1
    clocks = {f"the column {name!r}": Column.of(frame[name], "").values for name in dated}
    labels = {name for i in request.labels for name in chosen[i]}
    text = [name for name in columns if frame[name].dtype.kind not in "iufmM" or name in labels]
    cells = {name: frame[name].astype(TEXT).fillna("").str.strip() for name in text}
    parsed = _typed(pd.DataFrame(cells, frame.index), chosen, request, form).frame
    frame = missing.without_codes(frame[columns].drop(columns=text), form.codes)
    frame = frame.replace([np.inf, -np.inf], np.nan).join(parsed)[columns]
    return Table(frame, chosen, frame.isna().sum(), clocks)
