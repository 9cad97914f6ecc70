"""The report of ``FMCA.summary`` and of ``fmca measure``."""

import html
import textwrap
from collections import Counter
from dataclasses import dataclass
from typing import Any

import pandas as pd

from fmca.errors.warning import held_warnings
from fmca.estimators.explaining import Explanation
from fmca.estimators.fitted import Fitted
from fmca.estimators.independence import LEVEL, independence_test, pvalue_text
from fmca.hardware.machine import without_autocast
from fmca.inference.conditional.partial import VARYING
from fmca.inference.sampling.diagnoses import READINGS
from fmca.inference.sampling.prepare import MIN_ROWS

WIDTH = 88
LISTED = 6  # More columns than this are counted by how they were read.
EXPLAINED, LEADERS = 3, 3  # Components whose columns are named, and columns for each.
MINOR = 0.1  # Of the first column's importance. A column with less is not named.
FAINT = 0.2  # A column that is correlated less with a pattern is not named.
CLEAR_EIGENVALUE = 0.05  # A lower end above this is worth a word, whatever the test says.

Facts = dict[str, Any]


@dataclass(frozen=True, repr=False)
class Summary:
    """A report that prints as text, and shows as HTML in a notebook.

    Attributes:
        facts: what it says, as plain values. They are what ``fmca measure --json`` prints.
    """

    facts: Facts

    def __repr__(self) -> str:
        rows = [
            f"{i:3}  {value:10.3f}   {interval}  {note or '#' * round(20 * value)}".rstrip()
            for i, value, interval, note in _components(self.facts)
        ]
        heading = ["  i  eigenvalue   95% interval", "  1       1.000   (the constant; always 1)"]
        lines = [*_opening(self.facts), "", *heading, *rows, "", *_closing(self.facts)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        table = pd.DataFrame(
            _components(self.facts), columns=["i", "eigenvalue", "95% interval", ""]
        )
        opening, closing = (html.escape("\n".join(p(self.facts))) for p in (_opening, _closing))
        shown = table.to_html(index=False, float_format="{:.3f}".format)
        return f"<pre>{opening}</pre>{shown}<pre>{closing}</pre>"


@without_autocast()
def summarise(model: Fitted) -> Summary:
    """What the model knows itself, and if it still has its rows, what those show."""
    facts: Facts = {
        "spectrum": model.spectrum_.tolist(),
        "spectrum_interval": model.spectrum_interval_.tolist(),
        "tsd": model.tsd_,
        "max_correlation": model.max_correlation_,
        "rows": model.n_samples_,
        "lag": model.lag,
        "rows_taken_as": model._reading,
        "columns": dict(model._readings),
        "solver": model.solver_,
        "basis": model.basis_,
        "warnings": list(model._warnings),
    }
    if model._data is None:
        return Summary(facts)
    (x, u), more = model._data
    with held_warnings() as held:
        test = independence_test(
            x, u, model.random_state, lag=facts["lag"], as_is=model._as_is, **more
        )
    with held_warnings():  # They are the fit's own again.
        rows = Explanation(model, x, u, **more)
        facts["linear_correlation"], facts["linear_is_signed"] = rows.linear_correlation()
        facts |= {"pvalue": test.pvalue, "pvalue_floor": test.floor}
        facts["functions_of_earlier"] = [place + 1 for place in rows.followers()]
        if test.pvalue <= LEVEL and (stratum := rows.leading_stratum()):
            facts["mostly_where"] = stratum
        facts["loadings"] = _by_side([rows.loadings(0), rows.loadings(1)])
        can_shuffle = rows.observations >= MIN_ROWS and (model._spares or not any(model._arrays))
        facts["importance"] = _by_side(
            rows.importance(False) if can_shuffle else [pd.DataFrame()] * 2
        )
        if facts["lag"] and can_shuffle:
            facts["importance_by_lag"] = _by_side(rows.importance(True))
    facts["warnings"] = list(dict.fromkeys([*model._warnings, *held]))
    return Summary(facts)


def _by_side(frames: list[pd.DataFrame]) -> dict[str, dict[str, list[float]]]:
    return {
        side: {str(name): values.tolist() for name, values in frame.iterrows()}
        for side, frame in zip("xu", frames, strict=True)
    }


def how_taken(reading: str | None) -> list[str]:
    """The lines that say how the rows were taken; none where they were not examined."""
    return textwrap.wrap(READINGS[reading], WIDTH, break_on_hyphens=False) if reading else []


def _opening(facts: Facts) -> list[str]:
    lag, columns = facts["lag"], facts["columns"]
    past = {None: "", 0: "; a series", 1: "; the previous row"}.get(
        lag, f"; the previous {lag} rows"
    )
    notes = {"x": past, "u": "", "given": past if lag else ""}
    dropped = f", {facts['rows_dropped']:,} dropped" if "rows_dropped" in facts else ""
    gaps = f" {facts['gaps']:,} gaps, which no window spans." if lag and facts.get("gaps") else ""
    counted = f" They stand for {facts['observations']:,}." if "observations" in facts else ""
    return [
        *(f"{side}: {_listed(read)}{notes[side]}" for side, read in columns.items()),
        f"{facts['rows']:,} rows{dropped}.{counted}{gaps} "
        f"Solver: {facts['solver'].replace('_', ' ')} ({facts['basis']}).",
        *how_taken(facts["rows_taken_as"]),
    ]


def _components(facts: Facts) -> list[tuple[int, float, str, str]]:
    follow = facts.get("functions_of_earlier", ())
    pairs = enumerate(zip(facts["spectrum"], facts["spectrum_interval"], strict=True), start=1)
    return [
        (i, value, f"{low:.3f} to {high:.3f}", "(a function of earlier ones)" * (i in follow))
        for i, (value, (low, high)) in pairs
        if i > 1
    ]


def _closing(facts: Facts) -> list[str]:
    given = "given" in facts["columns"]
    return [
        "Each eigenvalue is the squared correlation of one pair of patterns in x and u,",
        "measured on rows that the patterns were not fitted on: 0 is none, 1 is perfect.",
        *["All that the given columns explain is taken out first."] * given,
        *textwrap.wrap(_clear_ones(facts), WIDTH),
        *_leaders(facts),
        *_signs(facts),
        "",
        f"maximal correlation  {facts['max_correlation']:.3f}",
        *_linear(facts, given),
        f"total dependence     {facts['tsd']:.3f} nats (TSD, which is not the mutual information)",
        f"p-value              {_verdict(facts, given)}",
        *cautions(facts["warnings"]),
    ]


def _clear(facts: Facts) -> list[int]:
    return [i for i, (low, _) in enumerate(facts["spectrum_interval"]) if i and low > 0]


def _own(facts: Facts) -> list[int]:
    """The clear components that are worth explaining."""
    return [i for i in _clear(facts) if i + 1 not in facts.get("functions_of_earlier", ())]


def _clear_ones(facts: Facts) -> str:
    count, follow = len(_clear(facts)), facts.get("functions_of_earlier", ())
    where = f", mostly where {printable(at)}" if (at := facts.get("mostly_where")) else ""
    if not count and facts.get("pvalue", 1) <= LEVEL:
        return (
            f"The test finds a dependence{where}. It is too weak for these rows to give its size."
        )
    if not count:
        return "No component is clear: every interval reaches down to 0."
    if "given" in facts["columns"] and facts.get("pvalue", 0) > LEVEL:
        return "The test finds nothing, so an interval above 0 may be a trace of what is given."
    text = f"{count} component{' is' if count == 1 else 's are'} clear, with an interval above 0."
    text += f" The dependence shows{where[1:]}." * bool(where)
    if count > 1 and count == len(facts["spectrum"]) - 1:
        text += " That is all that were asked for, so there may be more."
    if follow:
        *others, last = map(str, follow)
        listed = (
            f"Numbers {', '.join(others)} and {last} are each" if others else f"Number {last} is"
        )
        text += f" {listed} only a function of earlier ones: the same relation, seen again."
    return text


def _leaders(facts: Facts) -> list[str]:
    """The columns and lags that carry each component, on each side that has several."""
    lines, importance = [], facts.get("importance_by_lag") or facts.get("importance", {})
    for i in _own(facts)[:EXPLAINED]:
        for side, columns in importance.items():
            ranked = sorted(columns, key=lambda name: -columns[name][i])[:LEADERS]
            least = max(columns[ranked[0]][i] * MINOR, 5e-4) if ranked else 0
            named = [
                f"{printable(n)}: {columns[n][i]:.3f}" for n in ranked if columns[n][i] > least
            ]
            if named and len(columns) > 1:
                lines.append(f"{i + 1:3}  {side}: {'; '.join(named)}")
    title = "The leading columns, with the squared correlation that is lost if one is shuffled:"
    return ["", title, *lines] if lines else []


def _signs(facts: Facts) -> list[str]:
    if _own(facts) and facts["basis"] == VARYING.name:
        return ["", "The relation changes with the given columns, and its sign may too."]
    lines = []
    for i in _own(facts)[:EXPLAINED]:
        for side, columns in facts.get("loadings", {}).items():
            ranked = sorted(columns, key=lambda name: -abs(columns[name][i]))[:LEADERS]
            ranked = [name for name in ranked if abs(columns[name][i]) >= FAINT]
            if named := [f"{printable(name)}: {columns[name][i]:+.2f}" for name in ranked]:
                lines.append(f"{i + 1:3}  {side}: {'; '.join(named)}")
    title = "The correlation of columns with their side's pattern. Like signs go together:"
    return ["", title, *lines] if lines else []


def _linear(facts: Facts, given: bool) -> list[str]:
    if "linear_correlation" not in facts:
        return []
    linear, signed = facts["linear_correlation"], facts["linear_is_signed"]
    if linear is None:
        return ["linear correlation   none: a side has no numbers"]
    notes = ["partial"] * given + ["best combinations on these same rows, unsigned"] * (not signed)
    note = f" ({', '.join(notes)})" if notes else ""
    return [f"linear correlation   {linear:{'+' * signed}.3f}{note}"]


def _verdict(facts: Facts, given: bool) -> str:
    if "pvalue" not in facts:
        return "none: a model that was saved has no rows. Use fmca.independence_test."
    verdict = "dependent" if facts["pvalue"] <= LEVEL else "no evidence of dependence"
    verdict += " beyond the given columns" if given else ""
    lowest = max((low for low, _ in facts["spectrum_interval"][1:]), default=0)
    if facts["pvalue"] > LEVEL and lowest > CLEAR_EIGENVALUE and not (given or facts["warnings"]):
        verdict = "the test's fixed bases miss what the fit found; trust the interval"
    return f"{pvalue_text(facts['pvalue'], facts['pvalue_floor'])}: {verdict}"


def cautions(texts: list[str]) -> list[str]:
    """A paragraph for each warning."""
    return ["\n" + textwrap.fill(f"Warning: {t}", WIDTH, break_on_hyphens=False) for t in texts]


def printable(name: str) -> str:
    """A column's name that cannot move the cursor or start a line."""
    return name if name.isprintable() else repr(name)


def _listed(columns: dict[str, str]) -> str:
    """Each column with how it was read. Many that were read alike are only counted."""
    shown = {printable(name): how for name, how in columns.items()}
    usual, count = Counter(shown.values()).most_common(1)[0]
    if count <= LISTED:
        return ", ".join(f"{name} ({how})" for name, how in shown.items())
    alike = [name for name, how in shown.items() if how == usual]
    others = [f"{name} ({how})" for name, how in shown.items() if how != usual]
    return ", ".join([f"{alike[0]} … {alike[-1]} ({count} columns, each: {usual})", *others])
