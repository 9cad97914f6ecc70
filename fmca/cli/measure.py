"""``fmca measure``."""

import json
import logging
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from fmca.arrays import Array
from fmca.cli.destinations import check_destination
from fmca.cli.reading import read_file
from fmca.cli.report import report
from fmca.console import data_warnings
from fmca.core.decomposition import decompose
from fmca.core.moments import Moments
from fmca.errors import InputError, require_integer, warn
from fmca.estimators.estimator import FMCA, MAX_COMPONENTS
from fmca.estimators.independence import independence_test
from fmca.inference.sampling.prepare import MIN_ROWS
from fmca.tables.column import DATE, LABELS, TIME, Column
from fmca.tables.columns import Columns
from fmca.tables.encoding import Encoder
from fmca.tables.review import readings
from fmca.tables.series import Timeline

log = logging.getLogger(__name__)

SHOWN_ROWS = 50_000  # For the importances and the picture.

Shown = tuple[Columns, Columns, Columns | None]
Importance = dict[str, dict[str, list[float]]]  # By side and column, a number for each component.


def run(arguments: Namespace) -> None:
    """Read, fit, test, and report."""
    require_integer("--components", arguments.components, 2, MAX_COMPONENTS)
    require_integer("--seed", arguments.seed, 0, 2**32 - 1)
    check_destination(arguments.plot, [arguments.file], (".png", ".pdf", ".svg"))
    check_destination(arguments.save, [arguments.file, *filter(None, [arguments.plot])])
    lag = 0 if arguments.time and arguments.lag is None else arguments.lag
    with data_warnings(shown=arguments.json) as cautions:
        choices = [
            arguments.x,
            arguments.u,
            *([] if arguments.given is None else [arguments.given]),
        ]
        table = read_file(arguments, choices, lag or 0)
        x, u, groups = table.side(0, "X"), table.side(1, "U"), table.groups
        z = None if arguments.given is None else table.side(2, "given")
        if table.dropped:
            log.warning("Dropped %d incomplete rows of %d.", table.dropped, len(table.lines))
        _check_overlap(table.chosen[: len(choices)], lag)
        model = FMCA(arguments.components, random_state=arguments.seed, lag=lag)
        model.fit(x, u, groups, z)
        test = independence_test(x, u, arguments.seed, lag=lag, groups=groups, given=z)
        shown = _some_rows(x, u, z, lag)
        importance = _importance(model, shown)
    sides = zip(("x", "u", "given"), table.chosen, model._encoders, (x, u, z), strict=False)
    result = {
        "spectrum": model.spectrum_.tolist(),
        "spectrum_interval": model.spectrum_interval_.tolist(),
        "tsd": model.tsd_,
        "max_correlation": model.max_correlation_,
        "linear_correlation": linear_correlation(x, u, lag or 0, table.timeline, z),
        "pvalue": test.pvalue,
        "rows": len(x),
        "rows_dropped": table.dropped,
        "gaps": 0 if lag is None else table.gaps,
        "columns": {
            side: dict(zip(names, readings(encoder, columns), strict=True))
            for side, names, encoder, columns in sides
            if columns is not None
        },
        "importance": importance,
        "solver": model.solver_,
        "warnings": cautions,
    }
    try:
        print(json.dumps(result) if arguments.json else report(result, model), flush=True)
    finally:  # Also when the reader of the report has gone, as in `| head`.
        if arguments.save:
            model.save(arguments.save)
        if arguments.plot:
            _plot(arguments.plot, model, shown, importance)


def _check_overlap(chosen: list[list[str]], lag: int | None) -> None:
    """With a lag, x and the given columns are read from earlier rows than u."""
    x, u, *given = chosen
    if not lag and (both := [name for name in x if name in u]):
        warn(f"{both[0]!r} is on both sides, so the dependence is perfect. Did you mean --lag?")
    for side in [x] if lag else [x, u]:
        if given and set(side) <= set(given[0]):
            raise InputError(
                f"{side[0]!r} is given, so nothing remains to measure. Take it out of --given."
            )


def _some_rows(x: Columns, u: Columns, z: Columns | None, lag: int | None) -> Shown:
    """A series' last rows, or else rows from all over the file."""
    rows: Any = slice(-SHOWN_ROWS, None)
    if lag is None and len(x) > SHOWN_ROWS:
        rows = np.random.default_rng(0).choice(len(x), SHOWN_ROWS, replace=False)
    return x.rows(rows), u.rows(rows), None if z is None else z.rows(rows)


def _importance(model: FMCA, rows: Shown) -> Importance:
    x, u, z = rows
    if len(Timeline.of(len(x), x.series).with_past(model.lag or 0)) < MIN_ROWS:
        return {"x": {}, "u": {}}
    frames = model.importance(x, u, given=z)
    return {side: frame.T.to_dict("list") for side, frame in zip("xu", frames, strict=True)}


def linear_correlation(
    x: Columns, u: Columns, lag: int, timeline: Timeline, z: Columns | None = None
) -> float | None:
    """The first canonical correlation of the quantities: |Pearson's r| for one a side.

    With ``z`` it is the partial one, of what a linear fit on z's quantities and labels leaves.
    """
    f, g = _quantities(x), _quantities(u)
    if not (f.size and g.size):
        return None
    if lag:
        f, g = timeline.windows(f, lag), g[timeline.with_past(lag)]
    if z is not None:
        encoder = Encoder.fit(z)
        known = np.hstack([_quantities(z), encoder.encode(z)[:, encoder.scores :]])
        known = timeline.windows(known, lag) if lag else known
        known = np.hstack([np.ones((len(known), 1)), known])
        f, g = (side - known @ np.linalg.lstsq(known, side)[0] for side in (f, g))
    moments = Moments.of(torch.from_numpy(f), torch.from_numpy(g))
    return decompose(moments, components=2).spectrum[1].sqrt().item()


def _quantities(side: Columns) -> Array:
    """The columns that are no labels, each scaled into -1 to 1."""
    halves = [column.values / 2 for column in side.typed if column.kind != LABELS]
    centred = np.array([half - np.median(half) for half in halves]).reshape(-1, len(side)).T
    return np.asarray(centred / (np.abs(centred).max(0) + 1e-300))


def _plot(path: Path, model: FMCA, shown: Shown, importance: Importance) -> None:
    from fmca.plots.measurement import Side, draw_measurement  # matplotlib is slow to import.

    x, u, z = shown
    lag, timeline = model.lag or 0, Timeline.of(len(x), x.series)
    f_hat, g_hat = model.transform(x, u, given=z)
    rows = timeline.with_past(lag)
    before = timeline.order[np.flatnonzero(timeline.age >= lag) - 1]
    shown_x = _axes(x.rows(before), ", previous row") if lag else _axes(x.rows(rows))
    draw_measurement(
        path,
        model.spectrum_,
        model.spectrum_interval_,
        Side(shown_x, f_hat[rows], np.array([*importance["x"].values()])),
        Side(_axes(u.rows(rows)), g_hat[rows], np.array([*importance["u"].values()])),
    )


def _axes(columns: Columns, note: str = "") -> dict[str, NDArray[Any]]:
    """Each column's label and values, with times in hours."""

    def axis(name: str, column: Column) -> tuple[str, NDArray[Any]]:
        if column.kind == DATE:
            return name + note, (column.values * 1000).astype("datetime64[ms]")
        if column.kind == TIME:
            return f"{name} in hours{note}", column.values / 3600
        if column.origin:
            return f"{name} less {column.origin}{note}", column.values
        return name + note, column.values

    return dict(map(axis, columns.names or [], columns.typed))
