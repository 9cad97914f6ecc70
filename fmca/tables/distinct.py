"""Work on a column of text once for each distinct cell."""

import functools
from collections.abc import Callable
from typing import Concatenate, ParamSpec

import numpy as np
import pandas as pd

More = ParamSpec("More")
OnCells = Callable[Concatenate[pd.Series, More], pd.Series]

SAMPLE = 200  # Cells.


def spread(cells: pd.Series) -> pd.Series:
    """A sample of the cells, from first to last."""
    chosen = np.zeros(len(cells), bool)
    chosen[:: len(cells) // SAMPLE + 1] = True  # For a slice, Arrow would join the column's blocks.
    return cells[chosen]


def once_each(function: OnCells[More]) -> OnCells[More]:
    """For a function that gives each cell a result of its own, where many cells are alike."""

    @functools.wraps(function)
    def wrapped(cells: pd.Series, /, *more: More.args, **named: More.kwargs) -> pd.Series:
        if len(cells) < 10 * SAMPLE or spread(cells).dropna().is_unique:
            return function(cells, *more, **named)
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        results = function(pd.Series(distinct, name=cells.name), *more, **named)
        return results.iloc[codes].set_axis(cells.index)

    return wrapped


@once_each
def fits(cells: pd.Series, pattern: str) -> pd.Series:
    """Which cells match the whole pattern, or have no value."""
    return cells.str.fullmatch(f"(?:{pattern})").fillna(True).astype(bool)


def all_fit(cells: pd.Series, pattern: str) -> bool:
    """Whether all do. A sample mostly shows at once that they do not."""
    return bool(fits(spread(cells), pattern).all() and fits(cells, pattern).all())
