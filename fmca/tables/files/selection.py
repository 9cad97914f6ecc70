"""The rows of a file that can be used: complete, in order, and with a series' gaps marked."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from fmca.errors import InputError
from fmca.tables.arrays import Array, Index, Mask
from fmca.tables.column import LABELS, NUMBER, TIME, Column
from fmca.tables.columns import Columns, as_columns
from fmca.tables.files.names import Choice
from fmca.tables.files.opening import Form
from fmca.tables.files.reading import Request, Table, read_table
from fmca.tables.series import Timeline, group_codes, unbroken
from fmca.tables.times import DAY, GAP, skipped_rows, steps_of

log = logging.getLogger(__name__)

CHANGE = "change in {}"  # The name of a column's differences.
IN_ORDER = "Give --time with that column, and --groups if there are several series."

# Dates that are written as one whole number, by how many digits it has.
DIGITS = {
    6: ["%Y%m", "%G%V%u"],
    7: ["%Y%j"],
    8: ["%Y%m%d"],
    10: ["%Y%m%d%H"],
    12: ["%Y%m%d%H%M"],
    14: ["%Y%m%d%H%M%S"],
}


@dataclass(frozen=True)
class Selection:
    """The complete rows of some columns.

    Attributes:
        frame: the rows by line number, in time order if a column gives it.
        chosen: for each choice, the names that it selected.
        lines: the line numbers of all rows of data, complete or not.
        groups: the number of each row's group, if there are groups.
        series: the number of each row's unbroken series.
        dropped: how many rows are incomplete.
    """

    frame: pd.DataFrame
    chosen: list[list[str]]
    lines: pd.Index
    groups: Index | None
    series: Index
    dropped: int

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

    def differenced(self, choices: Sequence[int], form: str = CHANGE) -> "Selection":
        """With the changes of these choices' numbers, and without the first row of each series."""
        names = [name for choice in choices for name in self.chosen[choice]]
        frame, renamed = with_changes(self.frame, names, self.series, form)
        chosen = [
            [renamed.get(name, name) if place in choices else name for name in each]
            for place, each in enumerate(self.chosen)
        ]
        later = pd.Series(self.series).duplicated().to_numpy()
        groups = None if self.groups is None else self.groups[later]
        return Selection(frame[later], chosen, self.lines, groups, self.series[later], self.dropped)


def with_changes(
    frame: pd.DataFrame, names: Sequence[str], series: Index, form: str = CHANGE
) -> tuple[pd.DataFrame, dict[str, str]]:
    """With these numbers' changes from the row before in their series, and the new names."""
    numbers = frame[list(dict.fromkeys(names))].select_dtypes("number", exclude="timedelta")
    if numbers.columns.empty:
        raise InputError("--difference needs columns of numbers, and these hold none. Drop it.")
    renamed = {name: form.format(name) for name in numbers}
    # Rounding leaves the steps of 0.1, 0.2, 0.3 unequal, by an amount that grows with the level.
    changes = numbers.astype(float).groupby(series).diff()
    digits = 12 - np.ceil(np.log10(numbers.abs().max().clip(lower=1e-280).fillna(1))).astype(int)
    changes = changes.round(digits.clip(lower=0)).rename(columns=renamed)
    return frame.drop(columns=changes.columns, errors="ignore").join(changes), renamed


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
    count, every = len(choices), [*choices, *(c for c in (groups, time) if c is not None)]
    request = Request(
        every,
        [*labels, *[count] * (groups is not None)],
        None if time is None else len(every) - 1,
        windows,
    )
    table = read_table(path, request, form)
    frame, complete = table.frame, _complete(table)
    # A row without a label is taken to be a gap in the group above it.
    named = frame[table.chosen[count]].ffill().bfill() if groups else None
    codes = np.zeros(len(frame), np.intp) if named is None else group_codes(named, len(frame))
    assert codes is not None
    gaps = np.zeros(len(frame), np.intp)
    if time:
        order, gaps = _by_time(frame[table.chosen[-1]], codes, windows)
        frame, complete, codes = frame.iloc[order], complete[order], codes[order]
    skipped = (
        skipped_rows(table.clocks, codes, IN_ORDER)
        if windows and not (time or form.as_is)
        else None
    )
    series = (unbroken(complete, codes, skipped) + gaps)[complete]
    kept = codes[complete] if groups else None
    lines, dropped = table.frame.index, len(table.frame) - len(series)
    return Selection(_whole(frame[complete]), table.chosen, lines, kept, series, dropped)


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
    whole = [n for n, v in numbers.items() if (np.rint(v) == v).all() and v.abs().max() < 2**53]
    return frame.astype(dict.fromkeys(whole, "int64"))


def _by_time(columns: pd.DataFrame, groups: Index, distinct: bool) -> tuple[Index, Index]:
    """The rows that have a time, group by group in its order, and the gaps before each of them."""
    times = _times(columns, groups)
    order = np.lexsort([times, groups])
    order = order[~np.isnan(times[order])]
    steps = steps_of(times[order], groups[order])
    if distinct and (steps == 0).any():
        first, second = columns.index[order[(steps == 0).argmax() :][:2]]
        raise InputError(
            f"lines {first} and {second} have the same time, so they cannot be one series. Give "
            "--groups if there are several series, --time DATE,CLOCK if the time is in two "
            "columns, or no --time if the rows are in order and the clock is coarse."
        )
    return order, np.cumsum(np.append(False, steps > GAP))


def _times(columns: pd.DataFrame, groups: Index) -> Array:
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
    if kinds == [TIME]:
        return _past_midnight(times, groups)
    return _from_digits(times) if kinds == [NUMBER] else np.asarray(times)


def _from_digits(times: Array) -> Array:
    """In seconds, if every number spells a date, as 198012, 1980.12 or 20240131 does."""
    known = times[~np.isnan(times)]
    scale = 100 if (known % 1).any() else 1
    if not len(known) or (known.round(2) != known).any() or (scale > 1 and not known.max() < 1e4):
        return times
    low, high = (f"{end * scale:.0f}" for end in (known.min(), known.max()))
    if len(low) != len(high) or not "1678" <= low <= high < "2262":
        return times
    if len(low) > max(DIGITS):
        return times
    digits = pd.Series(times * scale).round().astype("Int64").astype(str)
    if len(low) == 5 and np.isin(known % 10, [1, 2, 3, 4]).all():
        return np.asarray(times // 10 * 4 + times % 10)  # Quarters, which need only their order.
    for form in DIGITS.get(len(low), ())[: 1 if scale > 1 else None]:
        text = digits + "1" * form.endswith("%u")
        dates = pd.to_datetime(text, format=form, errors="coerce")
        some = dates.dropna().head(1000)  # The parser takes 61 seconds, and a month of one digit.
        if dates.count() == len(known) and some.dt.strftime(form).eq(text[some.index]).all():
            return Column.of(dates, "").values
    return times


def _past_midnight(times: Array, groups: Index) -> Array:
    """Times of day that only ever go back by more than 12 hours go on into the next day."""
    steps = pd.Series(times).groupby(groups).ffill().groupby(groups).diff()
    if not (steps < 0).any() or steps.between(-DAY / 2, 0, "left").any() or np.nanmax(times) > DAY:
        return times
    log.info("The clock passes midnight, and the rows after that count as the next day's.")
    return np.asarray(times + DAY * (steps < 0).groupby(groups).cumsum())
