"""``fmca measure``."""

import json
import logging
import textwrap
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd
import torch

from fmca.arrays import Index
from fmca.cli.destinations import check_destination
from fmca.console import data_warnings
from fmca.core.decomposition import decompose
from fmca.core.moments import Moments
from fmca.errors import require_integer
from fmca.estimators.estimator import FMCA, MAX_COMPONENTS
from fmca.estimators.independence import independence_test
from fmca.tables.series import Timeline, group_codes
from fmca.tables.table_files import read_table

log = logging.getLogger(__name__)


def run(arguments: Namespace) -> None:
    """Read, fit, test, and report."""
    require_integer("--components", arguments.components, 2, MAX_COMPONENTS)
    require_integer("--seed", arguments.seed, 0, 2**32 - 1)
    check_destination(arguments.plot, [arguments.file], (".png", ".pdf", ".svg"))
    check_destination(arguments.save, [arguments.file, *filter(None, [arguments.plot])])
    with data_warnings(shown=arguments.json) as cautions:
        form = {name: getattr(arguments, name) for name in ("decimal", "encoding", "sheet")}
        chosen = [arguments.x, arguments.u, *filter(None, [arguments.groups])]
        table = read_table(arguments.file, chosen, **form)
        frame, lag = table.complete(), arguments.lag
        x, u = (frame[names] for names in table.groups[:2])
        groups = group_codes(frame[table.groups[2]], len(frame)) if arguments.groups else None
        dropped = len(table.frame) - len(frame)
        if dropped:
            joined = " The series is joined across the gaps." if lag else ""
            log.warning("Dropped %d incomplete rows of %d.%s", dropped, len(table.frame), joined)
        if not lag and (both := [name for name in x if name in u]):
            log.warning(
                "%r is on both sides, so the dependence is perfect. Did you mean --lag?", both[0]
            )
        model = FMCA(arguments.components, random_state=arguments.seed, lag=lag).fit(x, u, groups)
        test = independence_test(x, u, arguments.seed, lag=lag, groups=groups)
    timeline = Timeline.of(len(frame), groups)
    result = {
        "spectrum": model.spectrum_.tolist(),
        "spectrum_interval": model.spectrum_interval_.tolist(),
        "tsd": model.tsd_,
        "max_correlation": model.max_correlation_,
        "linear_correlation": linear_correlation(x, u, lag or 0, timeline),
        "pvalue": test.pvalue,
        "rows": len(frame),
        "rows_dropped": dropped,
        "solver": model.solver_,
        "warnings": cautions,
    }
    print(json.dumps(result) if arguments.json else _report(result, model, x, u), flush=True)
    if arguments.save:
        model.save(arguments.save)
    if arguments.plot:
        _plot(arguments, model, x, u, groups)


def linear_correlation(
    x: pd.DataFrame, u: pd.DataFrame, lag: int, timeline: Timeline
) -> float | None:
    """The first canonical correlation of the numeric columns: |Pearson's r| for one a side."""
    sides = [side.select_dtypes("number").to_numpy(float) for side in (x, u)]
    if not (sides[0].size and sides[1].size):
        return None
    f, g = (side - np.median(side, axis=0) for side in sides)
    f, g = (side / (np.abs(side).max(0) + 1e-300) for side in (f, g))
    if lag:
        f, g = timeline.windows(f, lag), g[timeline.with_past(lag)]
    moments = Moments.of(torch.from_numpy(f), torch.from_numpy(g))
    return decompose(moments, components=2).spectrum[1].sqrt().item()


def _listed(names: pd.Index) -> str:
    shown = [name if name.isprintable() else repr(name) for name in names]
    return (
        ", ".join(shown) if len(shown) <= 4 else f"{shown[0]} … {shown[-1]} ({len(shown)} columns)"
    )


def _report(result: dict[str, Any], model: FMCA, x: pd.DataFrame, u: pd.DataFrame) -> str:
    past = f", the previous {model.lag} rows" if model.lag else ""
    linear, pvalue = result["linear_correlation"], result["pvalue"]
    verdict = "dependent" if pvalue <= 0.05 else "no evidence of dependence"
    if pvalue > 0.05 and model.spectrum_interval_[1, 0] > 0.05:
        verdict = "the test's fixed bases miss what the fit found; trust the interval"
    lines = [
        f"x: {_listed(x.columns)}{past}",
        f"u: {_listed(u.columns)}",
        f"{result['rows']:,} rows, {result['rows_dropped']:,} dropped. "
        f"Solver: {model.solver_.replace('_', ' ')} ({model.basis_}).",
        "",
        "  i  eigenvalue   95% interval",
        "  1       1.000   (the constant; always 1)",
    ]
    pairs = zip(model.spectrum_[1:], model.spectrum_interval_[1:], strict=True)
    for i, (value, (low, high)) in enumerate(pairs, start=2):
        lines.append(
            f"{i:3}  {value:10.3f}   {low:.3f} to {high:.3f}  {'#' * round(20 * value)}".rstrip()
        )
    return "\n".join(
        [
            *lines,
            "",
            "Each eigenvalue is the squared correlation of one pair of patterns in x and u,",
            "measured on rows that the patterns were not fitted on: 0 is none, 1 is perfect.",
            "",
            f"maximal correlation  {model.max_correlation_:.3f}",
            "linear correlation   "
            + ("none: a side has no numbers" if linear is None else f"{linear:.3f}"),
            f"total dependence     {model.tsd_:.3f} nats (TSD)",
            f"p-value              {pvalue:.2g}: {verdict}",
            *("\n" + textwrap.fill(f"Warning: {text}", 88) for text in result["warnings"]),
        ]
    )


def _plot(
    arguments: Namespace, model: FMCA, x: pd.DataFrame, u: pd.DataFrame, groups: Index | None
) -> None:
    from fmca.plots.measurement import draw_measurement  # matplotlib is slow to import.

    lag, last = arguments.lag or 0, slice(-50_000, None)
    x, u, groups = x.iloc[last], u.iloc[last], None if groups is None else groups[last]
    f_hat, g_hat = model.transform(x, u, groups=groups)
    timeline = Timeline.of(len(x), groups)
    rows = timeline.with_past(lag)
    before = timeline.order[np.flatnonzero(timeline.age >= lag) - 1]
    shown_x = x.iloc[before].add_suffix(", previous row") if lag else x.iloc[rows]
    sides = [
        ({name: side[name].to_numpy() for name in side}, bases[rows])
        for side, bases in ((shown_x, f_hat), (u.iloc[rows], g_hat))
    ]
    draw_measurement(arguments.plot, model.spectrum_, model.spectrum_interval_, sides[0], sides[1])
