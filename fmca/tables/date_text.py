"""Dates, months, clock times and durations as they are written. Text is given in lower case."""

import contextlib
import itertools
import re

import pandas as pd
import pyarrow

from fmca.errors.warning import ignoring
from fmca.tables.distinct import SAMPLE, fits, spread

YEAR, MONTH = r"(?:1[6-9]|2[0-2])\d\d", r"(?:0?[1-9]|1[0-2])"
NAME = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
DAY_AND_MONTH = r"(\d{1,2})[-/.] ?(\d{1,2})[-/.] ?(?:\d\d|\d{4})(?:[ t,].*)?"
WEEK = rf"({YEAR})-?w(\d\d?)"
# Each period, and how to write its first day.
PERIODS = (
    (rf"({YEAR})(?:[-/]|[- ]?m)({MONTH})", r"\1-\2-1"),
    (rf"({MONTH})[-/]({YEAR})", r"\2-\1-1"),
    (rf"({YEAR})[- ]({NAME})", r"1 \2 \1"),
    (rf"({NAME})[- /']+(\d\d|\d{{4}})", r"1 \1 \2"),
    (rf"({YEAR}-\d\d-\d\d)/{YEAR}-\d\d-\d\d", r"\1"),
    *((rf"({YEAR})[- ]?q{q}", rf"\1-{3 * q - 2}-1") for q in range(1, 5)),
    *((rf"q{q}[- /]?({YEAR})", rf"\1-{3 * q - 2}-1") for q in range(1, 5)),
)
DATE = "|".join(
    [
        rf"\d{{4}}[-/.](?:\d{{1,2}}|{NAME})[-/.]\d{{1,2}}(?:[ t].*)?",
        r"\d{8}[t ]\d\d.*",
        DAY_AND_MONTH,
        rf"(?:[a-z]+,? )?\d{{1,2}}(?:st|nd|rd|th|\.)?[-/ ]?{NAME}[-/, ]*\d{{2,4}}(?:[ t,].*)?",
        rf"(?:[a-z]+,? )?{NAME}[-/ ]+\d{{1,2}}\b.*\b\d{{4}}\b.*",
        WEEK,
        *(pattern for pattern, _ in PERIODS),
    ]
)
CLOCK = r"(-?)(\d{1,6}):([0-5]\d)(?::([0-5]\d))?([.,]\d+)? ?(?:([ap])\.?m\.?)?"
DURATION = r"-?\d+ days?(?:,? \+?\d+:\d\d:\d\d(?:\.\d+)?)?|pt?(?:[\d.]+[dhms]t?)+"
ANY_TIME = f"{DATE}|{CLOCK}|{DURATION}"
END_OF_DAY = r"[ t]24:00(?::00)?$"
CHECKED = 100  # Cells.
MAX_LENGTH = 64  # Longer text is no date, and would be slow to try.


def is_time(text: pd.Series, pattern: str = ANY_TIME) -> pd.Series:
    """Which cells are written as a date, a clock time or a duration."""
    return fits(text.where(text.str.len() <= MAX_LENGTH, ""), pattern)


def in_one_form(cells: pd.Series) -> pd.Series | None:
    """The dates, if one format reads all these cells, and gives a sample its only reading.

    This is the quick way for a column that a program wrote. Its cells may be in any case.
    """
    sample = spread(cells).dropna()
    if sample.empty or not is_time(sample.str.lower(), DATE).all():
        return None
    if (times := _iso(cells)) is not None:
        return times
    if len(cells) < 10 * SAMPLE or len(expected := readings(sample.str.lower())) > 1:
        return None
    right = [form for form in _forms(sample.iloc[0]) if _read(sample, form).equals(expected[0])]
    times = _read(cells, right[0]) if len(right) == 1 else None
    return times if times is not None and times.count() == cells.count() else None


def _forms(cell: str) -> list[str]:
    """The formats that a date may have. pandas' own guess knows no year of two digits."""
    form = cell.replace("%", "%%")
    hour = "%I" if re.search(r"(?i)[ap]m$", form) else "%H"
    for pattern, field in (
        (r"(?<=:\d\d:\d\d\.)\d+", "%f"),
        (r"\d\d?:\d\d:\d\d", f"{hour}:%M:%S"),
        (r"\d\d?:\d\d", f"{hour}:%M"),
        (r"(?i)[ap]m$", "%p"),
        (r"\d{4}", "%Y"),
        (r"(?<![A-Za-z%])[A-Za-z]{3}\b", "%b"),
    ):
        form = re.sub(pattern, field, form, count=1)
    fields = ["%d", *["%m"] * ("%b" not in form), *["%y"] * ("%Y" not in form)]
    first, *rest = re.split(r"\d+", form)
    orders = itertools.permutations(fields) if len(rest) == len(fields) else ()
    return [first + "".join(map(str.__add__, order, rest)) for order in orders]


def _iso(cells: pd.Series) -> pd.Series | None:
    """Arrow reads ISO 8601 strictly, and in any century."""
    for zone in (None, "UTC"):
        with contextlib.suppress(pyarrow.ArrowInvalid):
            for part in (spread(cells), cells):  # Arrow is slow to refuse a long column.
                times = pyarrow.array(part).cast(pyarrow.timestamp("us", zone))
            return pd.Series(times.to_numpy(zero_copy_only=False), cells.index)
    return None


def _read(cells: pd.Series, form: str | None) -> pd.Series:
    """In UTC, with NaT for what is not in this format."""
    with ignoring(module=r"fmca\.tables\.date_text|pandas|dateutil"):
        times = pd.to_datetime(cells, format=form, errors="coerce", utc=True)
    return times.dt.tz_localize(None).dt.as_unit("us")


def readings(text: pd.Series) -> list[pd.Series]:
    """The times that these cells may be, with NaT where a cell is none, such as 30 February.

    There are two readings if the day and the month could be either way round.
    """
    codes, distinct = pd.factorize(text)
    cells = pd.Series(distinct)
    found = _dates(cells) if is_time(cells, DATE).mean() > 0.5 else [_durations(cells)]
    return [times.iloc[codes].set_axis(text.index) for times in found]


def _dates(text: pd.Series) -> list[pd.Series]:
    text = text.where(is_time(text, DATE), "")
    if (late := text.str.contains(END_OF_DAY)).any():
        found = _dates(text.str.replace(END_OF_DAY, " 00:00", regex=True))
        return [times.mask(late, times + pd.Timedelta(days=1)) for times in found]
    if text.str.fullmatch(WEEK).any():
        mondays = text.str.replace(f"^{WEEK}$", r"\1-\2-1", regex=True)
        return [pd.to_datetime(mondays, format="%G-%V-%u", errors="coerce")]
    if (text.str.len() <= 21).all():
        for pattern, first_day in PERIODS:
            text = text.str.replace(f"^{pattern}$", first_day, regex=True)
    numeric = text.str.fullmatch(DAY_AND_MONTH)
    if not numeric.any():
        return [_parsed(text)]
    fields = r"^(\d{1,2})[-/.] ?(\d{1,2})[-/.] ?"
    day_first, month_first = (
        _parsed(text.str.replace(fields, order, regex=True)).mask(
            numeric & ~text.str.match(rf"{skipped}{MONTH}\D")
        )
        for order, skipped in ((r"\2/\1/", r"\d+[-/.] ?"), (r"\1/\2/", ""))
    )
    fewest = min(day_first.isna().sum(), month_first.isna().sum())
    found = [times for times in (day_first, month_first) if times.isna().sum() == fewest]
    return found[:1] if day_first.equals(month_first) else found


def _parsed(text: pd.Series) -> pd.Series:
    """In UTC. Cells are read one by one, which is slow, where the first one's format fails.

    pandas can guess that format wrongly, as from "17 Sep 1986 18:44:09", so it is checked.
    """
    text = text.str.upper()
    times = _read(text, "ISO8601" if text.str.match(r"\d{4}[-/.]\d").all() else None)
    some = times.dropna().iloc[:: max(times.count() // CHECKED, 1)]
    if not some.equals(_read(text[some.index], "mixed")):
        return _read(text, "mixed")
    failed = times.isna() & (text != "")
    times = times.mask(failed, _read(text[failed], "mixed")) if failed.any() else times
    for place in text.index[times.isna() & text.str.contains(r"\b1[0-6]\d\d\b")]:
        with contextlib.suppress(ValueError, TypeError):  # pandas 2 reads these only one by one.
            times[place] = pd.Timestamp(text[place]).as_unit("us")
    return times


def _durations(text: pd.Series) -> pd.Series:
    """A clock time is the duration since midnight."""
    fields = text.str.extract(f"^{CLOCK}$").replace("", None)
    hours, minutes, seconds = (fields[place].astype(float) for place in (1, 2, 3))
    hours = hours.where(fields[5].isna(), hours % 12 + 12 * fields[5].isin(["p"]))
    total, short = 3600 * hours + 60 * minutes + seconds.fillna(0), seconds.isna()
    if (fields[4].notna() & short).any() or ((hours[short] > 24).any() and not short.all()):
        total = total.mask(short, total / 60)  # Minutes and seconds, as in 59:07.5.
    total += fields[4].str.replace(",", ".").astype(float).fillna(0)
    total = total.mask(fields[0].notna(), -total)
    spelled = text.where(is_time(text, DURATION), "").astype(object)
    spelled = spelled.mask(spelled.str.startswith("p"), spelled.str.upper())
    total = total.fillna(pd.to_timedelta(spelled, errors="coerce").dt.total_seconds())
    return pd.to_timedelta(total, unit="s", errors="coerce")
