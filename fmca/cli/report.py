"""The report of ``fmca measure``, as text."""

import textwrap
from collections import Counter
from typing import Any

from fmca.estimators.estimator import FMCA

WIDTH = 88
LISTED = 6  # More columns than this are counted by how they were read.
LEVEL = 0.05  # The customary one for a p-value.
CLEAR_EIGENVALUE = 0.05  # A lower end above this is worth a word, whatever the test says.


def report(result: dict[str, Any], model: FMCA) -> str:
    """``result`` is what ``--json`` prints."""
    past = {None: "", 0: "; a series", 1: "; the previous row"}.get(
        model.lag, f"; the previous {model.lag} rows"
    )
    gaps = (
        f" {result['gaps']:,} gaps, which no window spans." if model.lag and result["gaps"] else ""
    )
    linear, pvalue = result["linear_correlation"], result["pvalue"]
    verdict = "dependent" if pvalue <= LEVEL else "no evidence of dependence"
    if pvalue > LEVEL and model.spectrum_interval_[1, 0] > CLEAR_EIGENVALUE:
        verdict = "the test's fixed bases miss what the fit found; trust the interval"
    lines = [
        f"x: {_listed(result['columns']['x'])}{past}",
        f"u: {_listed(result['columns']['u'])}",
        f"{result['rows']:,} rows, {result['rows_dropped']:,} dropped.{gaps} "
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
            *(
                "\n" + textwrap.fill(f"Warning: {text}", WIDTH, break_on_hyphens=False)
                for text in result["warnings"]
            ),
        ]
    )


def _listed(columns: dict[str, str]) -> str:
    """Each column with how it was read. Many that were read alike are only counted."""
    shown = {name if name.isprintable() else repr(name): how for name, how in columns.items()}
    usual, count = Counter(shown.values()).most_common(1)[0]
    if count <= LISTED:
        return ", ".join(f"{name} ({how})" for name, how in shown.items())
    alike = [name for name, how in shown.items() if how == usual]
    others = [f"{name} ({how})" for name, how in shown.items() if how != usual]
    return ", ".join([f"{alike[0]} … {alike[-1]} ({count} columns, each: {usual})", *others])
