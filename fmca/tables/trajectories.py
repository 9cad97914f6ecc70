"""Trajectories, one or several, as pairs of a point and a later one."""

from typing import Any

import numpy as np

from fmca.arrays import Index
from fmca.errors import InputError, warn
from fmca.tables.columns import Columns, as_columns

SHORTEST_RUN = 10  # A flat list with fewer values is more likely a row than a trajectory.

HOW = "Give several trajectories as one argument, a list of arrays: fit([first, second, ...])."


def transitions(trajectories: Any, lag: int) -> tuple[Columns, Columns, Index]:
    """Each point, the point ``lag`` rows later in the same trajectory, and that one's number."""
    runs = [as_columns(run, "X") for run in _separate(trajectories)]
    if len(runs) == 1 and len(runs[0].values) > len(runs[0]):
        warn(
            f"this is read as one trajectory of {len(runs[0]):,} rows in {len(runs[0].values):,} "
            "columns. If each row is a trajectory, give list(X)."
        )
    first = runs[0]
    for place, run in enumerate(runs):
        if len(run.values) != len(first.values):
            raise InputError(
                f"trajectory {place} has {len(run.values)} columns, and the first has "
                f"{len(first.values)}. Give all in the same space."
            )
        runs[place] = run.matching(len(first.values), first.names)
    columns = [np.concatenate(parts) for parts in zip(*(run.values for run in runs), strict=True)]
    points = Columns("X", columns, first.names)
    number = np.arange(len(runs)).repeat([len(run) for run in runs])
    now = np.flatnonzero(number[:-lag] == number[lag:])
    if not len(now):
        raise InputError(f"no trajectory has more than lag = {lag} rows. Lower lag.")
    if short := sum(len(run) <= lag for run in runs):
        warn(f"{short:,} trajectories have no more than lag = {lag} rows, and are left out.")
    return points.rows(now), points.rows(now + lag), number[now]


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
