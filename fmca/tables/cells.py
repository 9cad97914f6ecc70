"""From the text in a table's cells to numbers, dates and labels."""

import logging
import warnings

import numpy as np
import pandas as pd

from fmca.errors import InputError

log = logging.getLogger(__name__)

BLANK = {"", "na", "n/a", "n.a.", "nan", "null", "#n/a", "<na>", "\\n", "nat"}
# Beside numbers these mean "no value" too. Beside words they may be labels.
NO_NUMBER = {
    "none",
    "missing",
    "-",
    "--",
    "–",
    "—",
    "?",
    ".",
    "inf",
    "+inf",
    "-inf",
    "infinity",
    "-infinity",
}
SPREADSHEET_ERROR = r"#(?:div/0!|value!|ref!|num!|name\?|null!)"
DECORATION = "[\\s$€£¥₹%'’\u200b]|^(?:usd|eur|gbp)|(?:usd|eur|gbp)$"
DATE = r"\d{1,4}[-/.](?:\d{1,2}|[a-z]{3,9})[-/.]\d{1,4}(?:[ t].*)?|.*\b[a-z]{3,9}\b.*\b\d{4}"
MAX_ODD_LABELS = 20


def _number(decimal: str) -> str:
    group, point = ("[.]", ",") if decimal == "," else (",", "[.]")
    whole = rf"(?:[1-9]\d{{0,2}}(?:{group}\d{{2,3}})*{group}\d{{3}}|\d+)"
    return rf"[+-]?(?:{whole}(?:{point}\d*)?|{point}\d+)(?:e[+-]?\d+)?"


def is_blank(cells: pd.Series) -> pd.Series:
    """Which cells hold no value."""
    return cells.str.lower().isin(BLANK)


def parse_columns(cells: pd.DataFrame, decimal: str | None) -> pd.DataFrame:
    """Type each column of stripped text. The index holds line numbers, and NaN is "no value"."""
    plain = {name: _plain_numbers(cells[name]) for name in cells}
    cleaned = {
        name: undecorated(cells[name]) for name in cells if plain[name] is None or decimal == ","
    }
    fits = {
        name: {mark: bool(text.dropna().str.fullmatch(_number(mark)).all()) for mark in ".,"}
        for name, text in cleaned.items()
    }
    if decimal is None and any(fit[","] and not fit["."] for fit in fits.values()):
        return parse_columns(cells, ",")  # Then 1.234 in another column is a whole number.
    if decimal is None and cleaned and any(map(_shows_a_decimal_point, (cells[n] for n in cells))):
        decimal = "."
    return pd.DataFrame(
        {
            name: _typed(cells[name], cleaned[name], fits[name], decimal)
            if name in cleaned
            else plain[name]
            for name in cells
        }
    )


def _shows_a_decimal_point(cells: pd.Series) -> bool:
    """Whether some number's point cannot be one that groups thousands."""
    return bool(cells.str.fullmatch(r"[+-]?(?:[\d,]*\.(?:\d{1,2}|\d{4,})|0\.\d+)").any())


def _plain_numbers(cells: pd.Series) -> pd.Series | None:
    try:
        numbers = cells.mask(is_blank(cells)).astype("float64[pyarrow]").astype(float)
    except ValueError:
        return None
    return numbers.where(np.isfinite(numbers))


def undecorated(cells: pd.Series) -> pd.Series:
    """Without what decorates a number: currency, percent, spacing, and brackets for a minus."""
    text = cells.str.normalize("NFKC").str.lower()
    text = text.mask(text.isin(BLANK | NO_NUMBER) | text.str.fullmatch(SPREADSHEET_ERROR))
    text = text.str.replace(r'^="(.*)"$', r"\1", regex=True).str.replace("[−–]", "-", regex=True)
    text = text.str.replace(DECORATION, "", regex=True)
    return text.str.replace(r"^\((.*)\)$", r"-\1", regex=True).str.replace(
        r"^([\d.,]+)-$", r"-\1", regex=True
    )


def _typed(
    cells: pd.Series, cleaned: pd.Series, fits: dict[str, bool], decimal: str | None
) -> pd.Series:
    readings = {
        mark: cleaned.str.replace("." if mark == "," else ",", "")
        .str.replace(",", ".")
        .astype(float)
        for mark in ".,"
        if fits[mark]
    }
    if len(readings) == 2 and decimal is None and not readings["."].equals(readings[","]):
        line = (readings["."] - readings[","]).abs().idxmax()
        raise InputError(
            f"line {line}, column {cells.name!r}: {cells[line]!r} could be {readings['.'][line]:g} "
            f"or {readings[','][line]:g}. Say which mark is the decimal one: --decimal . or "
            "--decimal ,"
        )
    if readings:
        numbers = readings.get(decimal or ".", next(iter(readings.values())))
        return numbers.where(np.isfinite(numbers))
    cells = cells.mask(is_blank(cells))
    if (
        cells.dropna().str.lower().str.fullmatch(DATE).all()
        and (dates := _dates(cells)) is not None
    ):
        return dates
    numeric = cleaned.dropna().str.fullmatch(f"{_number('.')}|{_number(',')}")
    if numeric.mean() > 0.5 and cells.nunique() > MAX_ODD_LABELS:
        odd = numeric if not numeric.all() else cleaned.dropna().str.fullmatch(_number("."))
        line = odd.idxmin()
        raise InputError(
            f"line {line}, column {cells.name!r}: {cells[line]!r} is not a number like the rest of "
            "the column. Correct the cell, or empty it to drop the row."
        )
    return _labels(cells)


def _dates(cells: pd.Series) -> pd.Series | None:
    """Seconds since 1970, or None if these are not dates after all."""
    present, readings = cells.dropna(), []
    year_first = present.str.match(r"\d{4}").all()
    for day_first in (False,) if year_first else (False, True):
        try:
            with warnings.catch_warnings(action="ignore"):
                form = "mixed" if year_first else None
                readings.append(pd.to_datetime(present, format=form, dayfirst=day_first, utc=True))
        except (ValueError, OverflowError):
            continue
    if len(readings) == 2 and not readings[0].equals(readings[1]):
        line = (readings[0] != readings[1]).idxmax()
        raise InputError(
            f"line {line}, column {cells.name!r}: in {cells[line]!r} the day and the month could "
            "be either way round. Write the dates as YYYY-MM-DD."
        )
    if not readings:
        return None
    return (readings[0] - pd.Timestamp(0, tz="UTC")).dt.total_seconds().reindex(cells.index)


def _labels(cells: pd.Series) -> pd.Series:
    """Words that differ only in case or spacing are one label. Codes like Aa and AA are not."""
    cells = cells.str.normalize("NFC").str.replace("[\\s\u00a0]+", " ", regex=True)
    folded = cells.str.casefold()
    key = folded.where(folded.str.fullmatch(".{3,}|no", na=False), cells)
    if key.nunique() < cells.nunique():
        log.info("Labels of %r that differ only in letter case count as one.", cells.name)
    return cells.groupby(key).transform("first")
