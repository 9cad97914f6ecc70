"""The rows of a file that can be used: complete, in order, and with a series' gaps marked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from fmca.arrays import Array, Index, Mask
from fmca.errors import InputError
from fmca.tables.column import LABELS, Column
from fmca.tables.columns import Columns, as_columns
from fmca.tables.files.names import Choice
from fmca.tables.files.reading import Form, Request, Table, read_table
from fmca.tables.series import Timeline, group_codes, unbroken
from fmca.tables.times import GAP, check_order, steps_of

IN_ORDER = "Give --time with that column, and --groups if there are several series."


@dataclass(frozen=True)
class Selection:
    """The complete rows of some columns.

    Attributes:
        frame: the rows by line number, in time order if a column gives it.
        chosen: for each choice, the names that it selected.
        lines: the line numbers of all rows of data, complete or not.
        groups: the number of each row's group, if there are groups.
        series: the number of each row's unbroken series.
    """

    frame: pd.DataFrame
    chosen: list[list[str]]
    lines: pd.Index
    groups: Index | None
    series: Index

    @property
    def dropped(self) -> int:
        """How many rows are incomplete."""
        return len(self.lines) - len(self.frame)

    @property
    def gaps(self) -> int:
        """In how many places a series is broken."""
        groups = 1 if self.groups is None else len(np.unique(self.groups))
        return len(np.unique(self.series)) - groups

    @property
    def timeline(self) -> Timeline:
        """The rows as unbroken series."""
        return Timeline.of(len(self.frame), self.series)

    def side(self, choice: int, name: str) -> Columns:
        """The columns of one choice."""
        return replace(as_columns(self.frame[self.chosen[choice]], name), series=self.series)


def read_selection(
    path: Path,
    choices: Sequence[Choice],
    form: Form,
    *,
    labels: Sequence[int] = (),
    groups: str | None = None,
    time: str | None = None,
    windows: bool = False,
) -> Selection:
    """Read a file's complete rows.

    Args:
        path: the file.
        choices: names and patterns of columns.
        form: how the file was saved.
        labels: those of the choices that stay text.
        groups: the columns that say which rows belong together.
        time: the column that orders the rows, and shows where some are missing.
        windows: whether each row will be paired with those before it.
    """
    count, every = len(choices), [*choices, *filter(None, [groups, time])]
    request = Request(
        every, [*labels, *[count] * bool(groups)], len(every) - 1 if time else None, windows
    )
    table = read_table(path, request, form)
    frame, complete = table.frame, _complete(table)
    # A row without a label is taken to be a gap in the group above it.
    named = frame[table.chosen[count]].ffill().bfill() if groups else None
    codes = np.zeros(len(frame), np.intp) if named is None else group_codes(named, len(frame))
    assert codes is not None
    order, gaps = np.arange(len(frame)), np.zeros(len(frame), np.intp)
    if time:
        order, gaps = _by_time(frame[table.chosen[-1]], codes, windows)
    elif windows:
        check_order(table.clocks, codes, IN_ORDER)
    frame, complete, codes = frame.iloc[order], complete[order], codes[order]
    series = (unbroken(complete, codes) + gaps)[complete]
    kept = codes[complete] if groups else None
    return Selection(_whole(frame[complete]), table.chosen, table.frame.index, kept, series)


def _complete(table: Table) -> Mask:
    complete = np.asarray(table.frame.notna().all(axis=1))
    if not complete.any():
        blanks = table.blanks if table.blanks.any() else table.frame.isna().sum()
        cause = (
            f"{blanks.idxmax()!r} is the emptiest column" if len(complete) else "there are no rows"
        )
        raise InputError(f"no row has a value in every chosen column: {cause}. Choose others.")
    return complete


def _whole(frame: pd.DataFrame) -> pd.DataFrame:
    """Columns of whole numbers as integers."""
    numbers = frame.select_dtypes(float)
    whole = ((numbers % 1 == 0) & (numbers.abs() < 2**53)).all()
    return frame.astype(dict.fromkeys(numbers.columns[whole], "int64"))


def _by_time(columns: pd.DataFrame, groups: Index, distinct: bool) -> tuple[Index, Index]:
    """The rows that have a time, group by group in its order, and the gaps before each of them."""
    times = _times(columns)
    order = np.lexsort([times, groups])
    order = order[~np.isnan(times[order])]
    steps = steps_of(times[order], groups[order])
    if distinct and (steps == 0).any():
        first, second = columns.index[order[(steps == 0).argmax() :][:2]]
        raise InputError(
            f"lines {first} and {second} have the same time, so they cannot be one series. Give "
            "--groups if there are several series, --time DATE,CLOCK if the time is in two "
            "columns, or remove one."
        )
    return order, np.cumsum(np.append(False, steps > GAP))


def _times(columns: pd.DataFrame) -> Array:
    """One column of numbers or times, or the sum of a date and a time of day."""
    typed = [Column.of(columns[name], repr(name)) for name in columns]
    kinds = sorted(column.kind for column in typed)
    if kinds == [LABELS] or (len(kinds) > 1 and kinds != ["date", "time"]):
        raise InputError(
            f"--time takes one column of dates, times or numbers, or a date and a clock time, but "
            f"{', '.join(map(repr, columns))} holds {' and '.join(kinds)}. "
            "Write dates as YYYY-MM-DD."
        )
    times = np.sum([column.values for column in typed], axis=0)
    known = times[~np.isnan(times)]
    if kinds == ["number"] and ((known % 1 == 0) & (known > 16e6) & (known < 23e6)).all():
        digits = pd.Series(times).map("{:.0f}".format)  # As 20240131.
        days = pd.to_datetime(digits, format="%Y%m%d", errors="coerce")
        return Column.of(days, "").values if days.count() == len(known) else times
    return np.asarray(times)
