"""The report of ``fmca measure``, as text."""

import textwrap
from collections import Counter
from typing import Any

from fmca.estimators.estimator import FMCA

WIDTH = 88
LISTED = 6  # More columns than this are counted by how they were read.
EXPLAINED, LEADERS = 3, 3  # Components whose columns are named, and columns for each.
MINOR = 0.1  # Of the first column's importance. A column with less is not named.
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
    given = result["columns"].get("given")
    verdict = "dependent" if pvalue <= LEVEL else "no evidence of dependence"
    verdict += " beyond the given columns" if given else ""
    if pvalue > LEVEL and model.spectrum_interval_[1, 0] > CLEAR_EIGENVALUE and not given:
        verdict = "the test's fixed bases miss what the fit found; trust the interval"
    lines = [
        f"x: {_listed(result['columns']['x'])}{past}",
        f"u: {_listed(result['columns']['u'])}",
        *([f"given: {_listed(given)}{past if model.lag else ''}"] if given else []),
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
            *(["All that the given columns explain is taken out first."] if given else []),
            *_leaders(result),
            "",
            f"maximal correlation  {model.max_correlation_:.3f}",
            "linear correlation   "
            + ("none: a side has no numbers" if linear is None else f"{linear:.3f}")
            + (" (partial)" if given and linear is not None else ""),
            f"total dependence     {model.tsd_:.3f} nats (TSD), not the mutual information: "
            "that is smaller",
            f"p-value              {pvalue:.2g}: {verdict}",
            *cautions(result["warnings"]),
        ]
    )


def cautions(texts: list[str]) -> list[str]:
    """A paragraph for each warning."""
    return ["\n" + textwrap.fill(f"Warning: {t}", WIDTH, break_on_hyphens=False) for t in texts]


def printable(name: str) -> str:
    """A column's name that cannot move the cursor or start a line."""
    return name if name.isprintable() else repr(name)


def _leaders(result: dict[str, Any]) -> list[str]:
    """The columns that carry each clear component, on each side that has several."""
    lines = []
    clear = [i for i, (low, _) in enumerate(result["spectrum_interval"]) if i and low > 0]
    for i in clear[:EXPLAINED]:
        for side, columns in result["importance"].items():
            ranked = sorted(columns, key=lambda name: -columns[name][i])[:LEADERS]
            least = max(columns[ranked[0]][i] * MINOR, 5e-4) if ranked else 0
            named = [f"{printable(n)} {columns[n][i]:.3f}" for n in ranked if columns[n][i] > least]
            if named and len(columns) > 1:
                lines.append(f"{i + 1:3}  {side}: {', '.join(named)}")
    title = "The leading columns, with the squared correlation that is lost if one is shuffled:"
    return ["", title, *lines] if lines else []


def _listed(columns: dict[str, str]) -> str:
    """Each column with how it was read. Many that were read alike are only counted."""
    shown = {printable(name): how for name, how in columns.items()}
    usual, count = Counter(shown.values()).most_common(1)[0]
    if count <= LISTED:
        return ", ".join(f"{name} ({how})" for name, how in shown.items())
    alike = [name for name, how in shown.items() if how == usual]
    others = [f"{name} ({how})" for name, how in shown.items() if how != usual]
    return ", ".join([f"{alike[0]} … {alike[-1]} ({count} columns, each: {usual})", *others])
