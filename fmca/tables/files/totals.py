"""Rows that sum others up. One such row would make any two columns look dependent."""

import logging

import numpy as np
import pandas as pd

from fmca.tables.arrays import Array

log = logging.getLogger(__name__)

TOTALS = ["total", "totals", "sum", "grand total", "all", "mean", "average"]
# These count only beside one of the totals, as Max and SD may be a name and a state.
STATISTICS = ["count", "n", "min", "max", "median", "sd", "std", "se", "25%", "50%", "75%"]
LAST_ROWS = 20
SUMMED_COLUMNS, SUMMED_ROWS = 10, 2000  # That are examined, and that a subtotal may span.
ROUNDING = 1e-3


def without_totals(cells: pd.DataFrame, first: pd.Series) -> pd.DataFrame:
    """Without a first row of totals, or last ones and the notes among them.

    ``first`` is the file's first column. A word that it has elsewhere too is a label.
    """
    tail, head = (_bare(part) for part in (first.tail(LAST_ROWS), first.head(1)))
    last = cells.tail(LAST_ROWS)
    notes = (last.eq("") | last.eq(first.tail(LAST_ROWS), axis=0)).all(axis=1) & (
        tail.str.len() > 3
    )
    closing = (tail.isin(TOTALS + STATISTICS) | (notes & (cells.shape[1] > 1))).to_numpy(bool)
    run = tail[np.minimum.accumulate(closing[::-1])[::-1]]
    run = run[run.isin(TOTALS + STATISTICS).cummax().astype(bool)]
    for lines in (run, head):
        count = lines.isin(TOTALS).sum()
        if count and lines.is_unique and _bare(first).isin(TOTALS).sum() == count:
            what = "Line %d holds" if len(lines) == 1 else "From line %d on are"
            log.info(f"{what} totals, which are left out.", lines.index[0])
            return cells.drop(lines.index)
    return cells


def _bare(cells: pd.Series) -> pd.Series:
    return cells.str.strip(" :").str.lower()


def without_sums(frame: pd.DataFrame) -> pd.DataFrame:
    """Without subtotals and a grand total, which are known by their numbers alone."""
    values = frame.select_dtypes(float).iloc[:, :SUMMED_COLUMNS].fillna(0).to_numpy()
    if len(values) < 10 or not values.size:
        return frame
    found = [-1]
    while found[-1] + 1 < len(values) and (count := _summed(values[found[-1] + 1 :][:SUMMED_ROWS])):
        found.append(found[-1] + 1 + count)
    found = found[1:] * (len(found) > 2)  # One alone may be chance.
    rest = pd.RangeIndex(len(values)).delete(found)
    sizes = np.abs(values := values[rest] if found else values)
    top, largest = sizes.argmax(0), sizes.max(0)
    whole = np.isclose(2 * values[top, range(len(top))], values.sum(0), ROUNDING, 0)
    if whole.any():
        whole &= ((sizes == largest).sum(0) == 1) & (np.count_nonzero(sizes, 0) > 10)
        whole &= (top == 0) | (top >= len(rest) - LAST_ROWS)
        rows, counts = np.unique(top[whole], return_counts=True)
        found += rest[rows[counts >= min(2, len(top))]].tolist()
    if found:
        lines = ", ".join(map(str, frame.index[found[:5]])) + " and more" * (len(found) > 5)
        log.warning("Rows that hold the sums of others are left out: line %s.", lines)
    return frame.drop(frame.index[found]) if found else frame


def _summed(values: Array) -> int:
    """How many of the first rows the next one sums in two columns; 0 if none does."""
    above, row = values[:-1], values[1:]
    fits = np.isclose(row, above.cumsum(0), ROUNDING, 0) & ((above != 0).cumsum(0) > 2)
    found = (fits & (np.abs(row) > np.maximum.accumulate(np.abs(above)))).sum(1) > 1
    return int(found.argmax()) + 1 if found.any() else 0
