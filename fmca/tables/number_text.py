"""Numbers as people and spreadsheets write them."""

import numpy as np
import pandas as pd

from fmca.tables.distinct import all_fit, fits, once_each, spread

UNCALCULATED = "=formula"  # Stands for a cell of a workbook whose formula has no value.
# Beside numbers and dates these mean "no value". Beside words they may be labels.
NO_NUMBER = {
    *("", "na", "n/a", "n.a.", "nan", "-nan", "null", "#n/a", "<na>", "\\n", "nat", "none"),
    *("missing", "-", "--", "–", "—", "?", ".", "inf", "+inf", "-inf", "infinity", "-infinity"),
    UNCALCULATED,
}
SPREADSHEET_ERROR = r"#(?:div/0!|value!|ref!|num!|name\?|null!)"
CURRENCY = "[$€£¥₹%'’\u200b]|^(?:usd|eur|gbp)|(?:usd|eur|gbp)$"


def number_pattern(decimal: str) -> str:
    """An undecorated number with this decimal mark. The other mark may group its thousands."""
    group, point = ("[.]", ",") if decimal == "," else (",", "[.]")
    whole = rf"(?:[1-9]\d{{0,2}}(?:{group}\d{{2,3}})*{group}\d{{3}}|\d+)"
    return rf"[+-]?(?:{whole}(?:{point}\d*)?|{point}\d+)(?:e[+-]?\d+)?"


ANY_NUMBER = f"{number_pattern('.')}|{number_pattern(',')}"


def plain_numbers(cells: pd.Series) -> pd.Series | None:
    """The numbers, if every cell is one as a program writes it, or is missing."""
    try:
        spread(cells).astype("float64[pyarrow]")  # Arrow is slow to refuse a long column.
        numbers = cells.astype("float64[pyarrow]").astype(float)
    except ValueError:
        return None
    return numbers.where(np.isfinite(numbers))


def shows_a_decimal_point(cells: pd.Series) -> bool:
    """Whether some number's point cannot be one that groups thousands."""
    return bool(cells.str.fullmatch(r"[+-]?(?:[\d,]*\.(?:\d{1,2}|\d{4,})|0\.\d+)").any())


def may_group_thousands(cells: pd.Series) -> bool:
    """Whether numbers are as 1.080 beside 739: no program writes both with a decimal point."""
    some = spread(cells).dropna()
    if not some.str.endswith("0").any() or not all_fit(cells, r"[+-]?[1-9]\d{0,2}(?:\.\d{3})?|0"):
        return False
    return bool(cells.str.contains(r"\.\d\d0").any() and cells.str.fullmatch(r"-?\d{2,3}").any())


def normalized(cells: pd.Series, form: str) -> pd.Series:
    """In a normal form of Unicode, which changes no ASCII text and is slow to take."""
    return cells if all_fit(cells, r"[\x00-\x7f]*") else cells.str.normalize(form)


@once_each
def without_placeholders(cells: pd.Series) -> pd.Series:
    """In lower case, and missing where a cell stands in for a number."""
    text = normalized(cells, "NFKC").str.lower()
    return text.mask(text.isin(NO_NUMBER) | text.str.fullmatch(SPREADSHEET_ERROR))


def undecorated(cells: pd.Series) -> pd.Series:
    """Without what decorates a number: currency, percent, spacing, and brackets for a minus."""
    bare = fits(cells, r"[+-]?[.,]?\d[\d.,]*(?:e[+-]?\d+)?")
    return cells if bare.all() else cells.where(bare, _undecorated(cells[~bare]))


@once_each
def _undecorated(cells: pd.Series) -> pd.Series:
    text = without_placeholders(cells)
    for pattern, plain in (
        (r'^="(.*)"$', r"\1"),
        ("[−–]", "-"),
        (CURRENCY, ""),
        (r"(\d)\s+(\d{1,2}|\d{4,})\b", r"\1_\2"),  # Two numbers, not groups of thousands.
        (r"\s", ""),
        (r"^\((.*)\)$", r"-\1"),
        (r"^([\d.,]+)-$", r"-\1"),
        (r"^([+-]?\d*\.\d+)d([+-]\d+)$", r"\1e\2"),  # Fortran's exponent.
    ):
        text = text.str.replace(pattern, plain, regex=True)
    return text


def with_mark(cleaned: pd.Series, decimal: str) -> pd.Series:
    """The numbers in undecorated cells that all fit ``number_pattern(decimal)``."""
    ungrouped = cleaned.str.replace("." if decimal == "," else ",", "")
    numbers = ungrouped.str.replace(",", ".").astype("float64[pyarrow]").astype(float)
    return numbers.where(np.isfinite(numbers))
