"""Trajectories, one or several, as pairs of a point and a later one."""

from typing import Any

import numpy as np
import pandas as pd

from fmca.errors import InputError
from fmca.errors.warning import warn
from fmca.tables.arrays import Index
from fmca.tables.columns import Columns, as_columns
from fmca.tables.containers import as_pandas
from fmca.tables.series import unbroken

SHORTEST_RUN = 10  # A flat list with fewer values is more likely a row than a trajectory.

HOW = "Give several trajectories as one argument, a list of arrays: fit([first, second, ...])."


def transitions(trajectories: Any, lag: int, as_is: bool = False) -> tuple[Columns, Columns, Index]:
    """Each point, the point ``lag`` rows later in the same trajectory, and that one's number."""
    runs = [pd.DataFrame(as_pandas(run, "X")) for run in _separate(trajectories)]
    first = runs[0]
    if len(runs) == 1 and first.shape[1] > len(first) > 0 and not as_is:
        raise InputError(
            f"this has {len(first):,} rows and {first.shape[1]:,} columns. If each row is a "
            "trajectory, give list(X). If it is one trajectory in so many columns, give as_is=True."
        )
    joined = pd.concat([_like(first, run, place) for place, run in enumerate(runs)])
    points = as_columns(joined, "X", gaps=True)
    number, complete = np.arange(len(runs)).repeat([len(run) for run in runs]), points.complete()
    series = unbroken(complete, number)
    now = np.flatnonzero((series[:-lag] == series[lag:]) & complete[:-lag])
    if not len(now):
        raise InputError(f"no trajectory has more than lag = {lag} rows without a gap. Lower lag.")
    if short := sum(len(run) <= lag for run in runs):
        warn(f"{short:,} trajectories have no more than lag = {lag} rows, and are left out.")
    if not complete.all():
        warn(
            f"{np.sum(~complete):,} rows have a missing value, and are left out as gaps: no "
            "transition spans one. To use those rows, fill them."
        )
    return points.rows(now), points.rows(now + lag), number[now]


def _like(first: pd.DataFrame, run: pd.DataFrame, place: int) -> pd.DataFrame:
    """With the first trajectory's columns: by name if it has the same names, else by position."""
    if run.shape[1] != first.shape[1]:
        raise InputError(
            f"trajectory {place} has {run.shape[1]} columns, and the first has {first.shape[1]}. "
            "Give all in the same space."
        )
    if run.columns.is_unique and set(run.columns) == set(first.columns):
        return run[first.columns]
    return run.set_axis(first.columns, axis=1)


def require_rows(points: Any, name: str) -> None:
    """Refuse a list of trajectories where a table of points is expected."""
    if not _is_nested(points):
        return
    shapes = {np.shape(part) for part in points}
    length, *columns = max(shapes)
    if columns or len(shapes) > 1 or length >= max(len(points), SHORTEST_RUN):
        raise InputError(f"{name} looks like a list of trajectories, not of points. {HOW}")
    if length >= SHORTEST_RUN:
        warn(f"{name} is read as {len(points):,} points in {length:,} columns. {HOW}")


def _is_nested(data: Any) -> bool:
    if isinstance(data, list | tuple):
        return bool(data) and all(np.ndim(part) > 0 for part in data)
    return getattr(data, "ndim", 0) == 3


def _separate(data: Any) -> list[Any]:
    """A list of flat lists of one length may be rows or trajectories."""
    if not _is_nested(data):
        return [data]
    shapes = {np.shape(part) for part in data}
    length, *columns = max(shapes)
    arrays = hasattr(data[0], "shape")
    if columns or len(shapes) > 1 or (arrays and length >= SHORTEST_RUN):
        return list(data)
    if not arrays and length < SHORTEST_RUN:
        return [data]
    raise InputError(
        f"this list could be {len(data):,} trajectories of {length:,} values, or one trajectory in "
        f"{length:,} columns. For the first, give np.array(X)[..., None]; else np.array(X)."
    )
