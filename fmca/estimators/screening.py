"""Which pairs of a table's columns are dependent."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control

from fmca.arrays import TableLike
from fmca.errors import InputError, nearest, require_integer
from fmca.inference.sampling.prepare import MIN_ROWS
from fmca.inference.testing.screening import check_for_series, screened
from fmca.inference.testing.variables import variables_of
from fmca.tables.columns import Columns, as_columns
from fmca.tables.containers import as_pandas, check_alignment
from fmca.tables.series import group_codes

MAX_PAIRS = 100_000
RATE = 0.05  # The customary share of false discoveries.
COLUMNS = ["x", "u", "max_correlation", "linear_correlation", "pvalue", "qvalue", "rows"]


def screen(
    frame: TableLike,
    target: Any = None,
    n_jobs: int | None = None,
    *,
    groups: Any = None,
    verbose: bool = True,
) -> pd.DataFrame:
    """Measure and test every pair of columns, or every column against a target.

    Args:
        frame: a table of any kind that ``FMCA`` takes. A row with a missing value is left out of
            that column's pairs only.
        target: a column's name, or a column of values, to pair with each of the others.
        n_jobs: how many processes joblib uses; -1 is one a core. For a cluster, call this inside
            ``joblib.parallel_config``.
        groups: a column's name, or a label for each row, the same for rows that belong together.
        verbose: show progress once it has taken a second.

    Returns:
        A row for each pair, the strongest first. ``x`` and ``u`` are the names.
        ``max_correlation`` is the largest correlation between functions of the two, on held-out
        rows. ``linear_correlation`` is Pearson's, and NaN where there are more than two labels.
        Of the pairs whose ``qvalue`` is at most 0.05, at most 5% are expected to be independent.
        ``rows`` counts the rows that were used. With fewer than 10, the measures are NaN.

    Raises:
        ValueError: past 100,000 pairs, which are 447 columns without a target, or if the data
            cannot be used.

    Warns:
        DataWarning: if a column is left out, or the result may mislead.

    Example:
        >>> a, b = np.random.default_rng(0).uniform(-1, 1, (2, 500))
        >>> pairs = screen(pd.DataFrame({"a": a, "b": b, "a squared": a**2}))
        >>> pairs[pairs.qvalue <= 0.05].iloc[:, :4].round(1)
           x          u  max_correlation  linear_correlation
        0  a  a squared              1.0                 0.1
    """
    if n_jobs is not None:
        require_integer("n_jobs", n_jobs, -1000, 100_000)
    if n_jobs == 0:
        raise InputError("n_jobs (--jobs) is 0. Give 1 or more, or -1 for one process a core.")
    data = pd.DataFrame(as_pandas(frame, "frame"), copy=False)
    if len(twice := data.columns[data.columns.duplicated()]):
        raise InputError(f"frame has two columns named {twice[0]!r}. Rename one.")
    given = {"target": target, "groups": groups}
    check_alignment(frame=frame, **{k: None if _is_name(v) else v for k, v in given.items()})
    if _is_name(groups):
        data, groups = _taken(data, groups)
    if _is_name(target):
        data, target = _taken(data, target)
    require_few_pairs(data.shape[1], target is not None)
    table, names = _table(data, target)
    codes, variables = group_codes(groups, len(table)), variables_of(table)
    by_place, aim = {variable.place: variable for variable in variables}, None
    if target is not None:
        if (aim := by_place.get(len(names) - 1)) is None:
            raise InputError(f"the target {names[-1]!r} is of no use. Give one whose values vary.")
        variables.pop()
    if len(by_place) < 2:
        raise InputError(
            f"there is no pair to screen: {len(by_place)} of the {len(names)} columns can be used. "
            f"Give at least two, each with {MIN_ROWS} values or more that are not all the same."
        )
    pairs = pd.DataFrame(screened(variables, aim, codes, n_jobs, verbose))
    tested = pairs.pvalue.dropna()
    pairs["qvalue"] = pd.Series(false_discovery_control(tested), tested.index, dtype=float)
    if codes is None:
        found = pairs.loc[pairs.qvalue <= RATE, ["x", "u"]].to_numpy()
        check_for_series([(by_place[x], by_place[u]) for x, u in found], list(map(str, names)))
    order = ["max_correlation", "pvalue", "x", "u"]
    pairs = pairs.sort_values(order, ascending=[False, True, True, True], ignore_index=True)
    return pairs.assign(**{side: [names[i] for i in pairs[side]] for side in "xu"})[COLUMNS]


def require_few_pairs(columns: int, has_target: bool) -> None:
    """Refuse a screen that is past the limit."""
    pairs = columns if has_target else columns * (columns - 1) // 2
    if pairs > MAX_PAIRS:
        raise InputError(
            f"{columns:,} columns make {pairs:,} pairs, past the limit of {MAX_PAIRS:,}. Give a "
            "target (--u), or fewer columns (--x)."
        )


def _is_name(value: Any) -> bool:
    return isinstance(value, str | int | float | np.generic)


def _taken(data: pd.DataFrame, name: Hashable) -> tuple[pd.DataFrame, pd.Series]:
    if name not in data.columns:
        shown = nearest(str(name), map(str, data.columns))
        raise InputError(f"frame has no column {name!r}. The nearest: {shown}.")
    return data.drop(columns=name), data[name]


def _table(data: pd.DataFrame, target: Any) -> tuple[Columns, list[Any]]:
    """The typed columns and their names, with the target's last."""
    names = list(data.columns)
    table = as_columns(data.set_axis(map(str, names), axis=1), "the table", True, MAX_PAIRS)
    if target is None:
        return table, names
    aim = as_columns(target, "target", gaps=True)
    if len(aim.typed) != 1 or len(aim) != len(table):
        raise InputError(
            f"target has {len(aim)} rows of {len(aim.typed)} columns. Give a column's name, or one "
            f"value for each of the {len(table)} rows."
        )
    name = aim.names[0] if aim.names else getattr(target, "name", None)
    names.append("target" if name in (None, "") else name)
    return replace(table, typed=table.typed + aim.typed, names=list(map(str, names))), names
