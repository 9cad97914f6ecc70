"""Where a table's data end, by what only all of its rows can show."""

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd

log = logging.getLogger(__name__)

TOTALS = ["total", "totals", "sum", "grand total", "all", "mean", "average"]
# These count only beside one of the totals, as Max and SD may be a name and a state.
STATISTICS = ["count", "n", "min", "max", "median", "sd", "std", "se", "25%", "50%", "75%"]
LAST_ROWS = 20
RARE = 0.1  # The share of a column's rows whose labels occur once, up to which labels repeat.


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


def first_heading(cells: pd.DataFrame, lines: Sequence[int]) -> int | None:
    """The first of these lines whose every cell is the only one, in columns of repeated labels."""
    if cells.shape[1] < 2 or not lines:
        return None
    heading = cells.index.isin(lines)
    for _, column in cells.items():
        lone = ~column.duplicated(keep=False).to_numpy()
        heading &= lone & (lone.mean() < RARE) & column.str.contains(r"^\D").to_numpy(bool)
        if not heading.any():
            return None
    return int(cells.index[heading][0])


def without_spacing(column: pd.DataFrame) -> pd.DataFrame:
    """Empty lines only at the ends, or after every value, are spacing and not missing values."""
    filled = np.flatnonzero(column.iloc[:, 0] != "")
    return column.iloc[filled] if set(np.unique(np.diff(filled))) in ({1}, {2}, set()) else column
