"""``fmca measure``."""

import json
import logging
from argparse import Namespace
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from fmca.cli.destinations import check_destination
from fmca.cli.reading import read_file
from fmca.cli.report import report
from fmca.console import data_warnings
from fmca.core.decomposition import decompose
from fmca.core.moments import Moments
from fmca.errors import require_integer, warn
from fmca.estimators.estimator import FMCA, MAX_COMPONENTS
from fmca.estimators.independence import independence_test
from fmca.tables.column import DATE, LABELS, TIME, Column
from fmca.tables.columns import Columns
from fmca.tables.review import readings
from fmca.tables.series import Timeline

log = logging.getLogger(__name__)

PLOTTED_ROWS = 50_000


def run(arguments: Namespace) -> None:
    """Read, fit, test, and report."""
    require_integer("--components", arguments.components, 2, MAX_COMPONENTS)
    require_integer("--seed", arguments.seed, 0, 2**32 - 1)
    check_destination(arguments.plot, [arguments.file], (".png", ".pdf", ".svg"))
    check_destination(arguments.save, [arguments.file, *filter(None, [arguments.plot])])
    lag = 0 if arguments.time and arguments.lag is None else arguments.lag
    with data_warnings(shown=arguments.json) as cautions:
        table = read_file(arguments, [arguments.x, arguments.u], lag or 0)
        x, u, groups = table.side(0, "X"), table.side(1, "U"), table.groups
        if table.dropped:
            log.warning("Dropped %d incomplete rows of %d.", table.dropped, len(table.lines))
        if not lag and (both := [name for name in table.chosen[0] if name in table.chosen[1]]):
            warn(f"{both[0]!r} is on both sides, so the dependence is perfect. Did you mean --lag?")
        model = FMCA(arguments.components, random_state=arguments.seed, lag=lag).fit(x, u, groups)
        test = independence_test(x, u, arguments.seed, lag=lag, groups=groups)
    sides = zip("xu", table.chosen, model._encoders, (x, u), strict=False)
    result = {
        "spectrum": model.spectrum_.tolist(),
        "spectrum_interval": model.spectrum_interval_.tolist(),
        "tsd": model.tsd_,
        "max_correlation": model.max_correlation_,
        "linear_correlation": linear_correlation(x, u, lag or 0, table.timeline),
        "pvalue": test.pvalue,
        "rows": len(x),
        "rows_dropped": table.dropped,
        "gaps": 0 if lag is None else table.gaps,
        "columns": {
            side: dict(zip(names, readings(encoder, columns), strict=True))
            for side, names, encoder, columns in sides
        },
        "solver": model.solver_,
        "warnings": cautions,
    }
    try:
        print(json.dumps(result) if arguments.json else report(result, model), flush=True)
    finally:  # Also when the reader of the report has gone, as in `| head`.
        if arguments.save:
            model.save(arguments.save)
        if arguments.plot:
            _plot(arguments, model, *(side.rows(slice(-PLOTTED_ROWS, None)) for side in (x, u)))


def linear_correlation(x: Columns, u: Columns, lag: int, timeline: Timeline) -> float | None:
    """The first canonical correlation of the quantities: |Pearson's r| for one a side."""
    sides = [np.array([c.values for c in side.typed if c.kind != LABELS]).T for side in (x, u)]
    if not (sides[0].size and sides[1].size):
        return None
    f, g = (side / 2 - np.median(side / 2, axis=0) for side in sides)
    f, g = (side / (np.abs(side).max(0) + 1e-300) for side in (f, g))
    if lag:
        f, g = timeline.windows(f, lag), g[timeline.with_past(lag)]
    moments = Moments.of(torch.from_numpy(f), torch.from_numpy(g))
    return decompose(moments, components=2).spectrum[1].sqrt().item()


def _plot(arguments: Namespace, model: FMCA, x: Columns, u: Columns) -> None:
    from fmca.plots.measurement import draw_measurement  # matplotlib is slow to import.

    lag, timeline = model.lag or 0, Timeline.of(len(x), x.series)
    f_hat, g_hat = model.transform(x, u)
    rows = timeline.with_past(lag)
    before = timeline.order[np.flatnonzero(timeline.age >= lag) - 1]
    shown_x = _axes(x.rows(before), ", previous row") if lag else _axes(x.rows(rows))
    sides = (shown_x, f_hat[rows]), (_axes(u.rows(rows)), g_hat[rows])
    draw_measurement(arguments.plot, model.spectrum_, model.spectrum_interval_, *sides)


def _axes(columns: Columns, note: str = "") -> dict[str, NDArray[Any]]:
    """Each column's label and values, with times in hours."""

    def axis(name: str, column: Column) -> tuple[str, NDArray[Any]]:
        if column.kind == DATE:
            return name + note, (column.values * 1000).astype("datetime64[ms]")
        if column.kind == TIME:
            return f"{name} in hours{note}", column.values / 3600
        return name + note, column.values

    return dict(map(axis, columns.names or [], columns.typed))
