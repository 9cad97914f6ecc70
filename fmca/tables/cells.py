"""From the text in a table's cells to numbers, dates and labels."""

import logging
import unicodedata
from typing import Any

import pandas as pd

from fmca.errors import InputError
from fmca.tables import date_text
from fmca.tables.distinct import all_fit, fits, once_each, spread
from fmca.tables.number_text import (
    ANY_NUMBER,
    may_group_thousands,
    normalized,
    number_pattern,
    plain_numbers,
    shows_a_decimal_point,
    undecorated,
    with_mark,
    without_placeholders,
)
from fmca.tables.threads import each_column

log = logging.getLogger(__name__)

TEXT = "string[pyarrow]"
FEW_LABELS = 20  # Up to this many distinct values may be codes, even if most look like numbers.


def parse_columns(cells: pd.DataFrame, decimal: str | None) -> pd.DataFrame:
    """Type each column of stripped text. NA is "no value", and the index holds line numbers."""
    found = each_column(_as_written_by_programs, cells)
    typed = {name: column for name, column in found.items() if column is not None}
    cleaned = {name: undecorated(cells[name]) for name in cells if name not in typed}
    marks = {name: _marks(text) for name, text in cleaned.items()}
    for name in (name for name in typed if typed[name].dtype == float and decimal is None):
        if [","] not in marks.values() and may_group_thousands(cells[name]):
            cleaned[name], marks[name] = cells[name], [".", ","]
    if decimal is None and [","] in marks.values():
        decimal = ","
    if decimal == ",":  # Then 1.234 in another column is a whole number.
        cleaned |= {name: undecorated(cells[name]) for name in typed if typed[name].dtype == float}
        marks |= {name: _marks(text) for name, text in cleaned.items() if name not in marks}
    doubted = [".", ","] in marks.values() and decimal is None
    if doubted and any(shows_a_decimal_point(cells[name]) for name in cells):
        decimal = "."
    for name, text in cleaned.items():
        if marks[name]:
            typed[name] = _numbers(cells[name], text, marks[name], decimal)
        else:
            typed[name] = _times_or_labels(cells[name], text)
    return pd.DataFrame({name: typed[name] for name in cells}, cells.index)


def _as_written_by_programs(cells: pd.Series) -> pd.Series | None:
    found = (read(cells) for read in (plain_numbers, date_text.in_one_form, _words))
    return next((column for column in found if column is not None), None)


def _words(cells: pd.Series) -> pd.Series | None:
    """The quick way for most labels: where no cell has a digit, and some have a value."""
    if spread(cells).str.contains(r"\d").any():
        return None
    distinct = pd.Series(cells.unique(), name=cells.name)
    text = without_placeholders(distinct).dropna()
    if text.empty or not all_fit(text, r"\D*"):
        return None
    return cells if _labels(distinct).equals(distinct) else _labels(cells)


def _marks(cleaned: pd.Series) -> list[str]:
    """The decimal marks with which every cell is a number."""
    return [mark for mark in ".," if all_fit(cleaned, number_pattern(mark))]


def quantities(labels: Any) -> pd.Series | None:
    """The numbers or times that these texts are, if every one is, and in only one way."""
    cells = pd.Series(labels).astype(str).astype(TEXT).str.strip().reset_index(drop=True)
    if not cells.str.contains(r"\d").all():
        return None
    try:
        typed = parse_columns(cells.to_frame(""), None)[""]
    except InputError:
        return None
    return typed if typed.dtype.kind in "fmM" and typed.notna().all() else None


def is_quantity(cells: pd.Series) -> pd.Series:
    """Which cells are written as a number or a time."""
    times = date_text.is_time(cells.str.lower())
    rest = ~times & cells.str.contains(r"\d")
    return times.mask(rest, fits(undecorated(cells[rest]), ANY_NUMBER)).astype(bool)


def _numbers(
    cells: pd.Series, cleaned: pd.Series, marks: list[str], decimal: str | None
) -> pd.Series:
    first, *other = (
        with_mark(cleaned, mark) for mark in ([decimal] if decimal in marks else marks)
    )
    if other and not first.equals(other[0]):
        line = (first.fillna(0) != other[0].fillna(0)).idxmax()
        raise InputError(
            f"{_cell(cells, line)} could be {first[line]:g} or {other[0][line]:g}. Say which mark "
            "is the decimal one: --decimal . or --decimal ,"
        )
    return first


def _times_or_labels(cells: pd.Series, cleaned: pd.Series) -> pd.Series:
    text, many = without_placeholders(cells).dropna(), cells.nunique() > FEW_LABELS
    timely = date_text.is_time(text)
    if timely.all() or (many and timely.mean() > 0.5):
        times, *other = date_text.readings(text)
        if other and times.notna().all():
            raise InputError(
                f"{_cell(cells, (times != other[0]).idxmax())} has a day and a month that could "
                "be either way round. Write the dates as YYYY-MM-DD."
            )
        if times.notna().all():
            return times.reindex(cells.index)
        if many and times.notna().mean() > 0.5:
            raise _odd(cells, times.isna().idxmax(), "date or time")
    numeric = fits(cleaned.dropna(), ANY_NUMBER)
    if many and numeric.mean() > 0.5:
        if numeric.all():  # Some have a decimal point, and some a comma.
            numeric = max((fits(cleaned.dropna(), number_pattern(m)) for m in ".,"), key=sum)
        raise _odd(cells, numeric.idxmin(), "number")
    return _labels(cells)


def _cell(cells: pd.Series, line: int) -> str:
    return f"line {line}, column {cells.name!r}: {cells[line][:80]!r}"


def _odd(cells: pd.Series, line: int, kind: str) -> InputError:
    return InputError(
        f"{_cell(cells, line)} is not a {kind} like the rest of the column. Correct the cell; or, "
        f"if it means that the value is missing, give --na {cells[line][:80]!r}. If the "
        "column holds codes, give --labels. If another table starts there, save that as a "
        "file of its own."
    )


def spelling(label: str) -> str:
    """A label, less what differs between two typings of it: case, width, spacing, a full stop."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".\0")


@once_each
def _labels(cells: pd.Series) -> pd.Series:
    """Words that differ only in spelling are one label. Codes like Aa and AA are not."""
    cells = normalized(cells, "NFC").str.replace("[\\s\u00a0]+", " ", regex=True)
    first: dict[str, str] = {}
    labels = {}
    for label in cells.dropna().unique().tolist():
        key = spelling(label)
        labels[label] = first.setdefault(key if len(key) > 2 or key == "no" else label, label)
    if len(first) == len(labels):
        return cells
    log.info(
        "Labels of %r that differ only in case, width or a full stop count as one.", cells.name
    )
    return cells.map(labels).astype(TEXT)
