"""Reading a file's chosen columns, and typing them."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from fmca.errors.warning import warn
from fmca.tables import date_text
from fmca.tables.arrays import Array
from fmca.tables.cells import TEXT, parse_columns
from fmca.tables.column import Column
from fmca.tables.files import missing
from fmca.tables.files.names import Choice, numbered, parts_of, select
from fmca.tables.files.opening import Form, open_table
from fmca.tables.files.stored import with_labels
from fmca.tables.files.totals import without_sums

MAX_CLOCKS = 3  # Columns of dates that are read to check a series' order.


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
    wanted = [part for choice in request.choices for part in parts_of(choice)]
    with open_table(path, wanted, form, request.series) as table:
        places = [select(each, table.names, path, request.pairwise) for each in request.choices]
        names = numbered(table.names)
        for name in table.nested if request.pairwise else ():
            if names.index(name) in places[0]:
                warn(f"the column {name!r} holds lists, and is left out.")
                places[0].remove(names.index(name))
        request.check(chosen := [[names[place] for place in each] for each in places])
        coded = [] if form.labels is None else select(form.labels, table.names, path, True)
        kept = list(dict.fromkeys(itertools.chain(*places)))
        dated = list(table.dated[: MAX_CLOCKS * (request.series and request.time is None)])
        read = list(dict.fromkeys(kept + dated))
        cells = table.read(read).set_axis([names[place] for place in read], axis=1)
    if request.pairwise and all(dtype == TEXT for dtype in cells.dtypes):
        cells = missing.without_footnotes(cells.fillna(""))
    dates = cells[[names[place] for place in dated]]
    cells = missing.without_codes(cells.iloc[:, : len(kept)], form.codes)
    for name in cells.columns.intersection(list(table.labels)):
        cells[name] = with_labels(cells[name], table.labels[name], form.as_is)
    labels = [names[place] for place in coded if place in kept]
    frame, blanks = _typed(cells, chosen, labels, request, form)
    frame = without_sums(frame)
    clocks = _clocks(dates.loc[frame.index]) if dated else {}
    return Table(frame.astype(dict.fromkeys(labels, "category")), chosen, blanks, clocks)


def _typed(
    cells: pd.DataFrame, chosen: list[list[str]], labels: list[str], request: Request, form: Form
) -> tuple[pd.DataFrame, pd.Series]:
    """Stored numbers and times stay, and any other column is typed by its text. Counts blanks."""
    kept = {name for i in request.labels for name in chosen[i]}
    others = {name for i, names in enumerate(chosen) if i not in request.labels for name in names}
    textual = [n for n in cells if cells[n].dtype.kind not in "iufmM" or n in {*kept, *labels}]
    stored = cells.drop(columns=textual).replace([np.inf, -np.inf], np.nan)
    text = pd.DataFrame({name: _as_text(cells[name]) for name in textual}, cells.index, copy=False)
    parsed = [
        n for n in text if n not in labels and (n not in kept if request.pairwise else n in others)
    ]
    blank = missing.blanks(text, form.codes)
    if request.pairwise:
        values = text[parsed].mask(blank[parsed])
    else:
        times = [] if request.time is None else [n for n in chosen[request.time] if n in parsed]
        values = missing.without_notes(text[parsed], blank[parsed], times)
    typed = dict(parse_columns(values, form.decimal).items())
    for name in text:
        if name not in typed:
            typed[name] = text[name].mask(blank[name])
        if form.na is None and typed[name].dtype.kind not in "fmM":
            missing.check_lost_labels(text[name], blank[name])
    typed |= dict(stored.items())
    frame = pd.DataFrame({name: typed[name] for name in cells}, cells.index, copy=False)
    return missing.without_codes(frame, form.codes), blank.join(stored.isna()).sum()


def _as_text(column: pd.Series) -> pd.Series:
    is_grids = column.dtype == TEXT and not column.hasnans
    return column if is_grids else column.astype(TEXT).fillna("").str.strip()


def _clocks(cells: pd.DataFrame) -> dict[str, Array]:
    clocks = {}
    for name, column in cells.items():
        dated = column.dtype != TEXT
        quick = column if dated else date_text.in_one_form(column.mask(column == ""))
        found = date_text.readings(column.str.lower()) if quick is None else [quick]
        for place, times in enumerate(found):
            clocks[f"the column {name!r}" + ", month first," * place] = Column.of(times, "").values
    return clocks
