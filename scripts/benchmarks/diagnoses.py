"""What the test and the screen find with no argument, where the rows are not independent."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import fmca
from fmca.errors import InputError
from fmca.errors.warning import held_warnings
from scripts.benchmarks.measuring import Report, side_by_side
from scripts.benchmarks.nulls import COLUMNS, Generator, autoregressive

FIRST_SEED = 10_000  # The diagnoses were developed on earlier ones.


def _subjects(count: int, rows: int, spread: float, rng: Generator) -> Any:
    levels = spread * rng.standard_normal((2, count))
    return levels.repeat(rows, 1) + rng.standard_normal((2, count * rows))


def _join(rng: Generator) -> Any:
    customer = rng.permutation(np.arange(200).repeat(rng.integers(1, 10, 200)))
    x, u = rng.standard_normal((2, 200))[:, customer]
    return np.column_stack([x, rng.standard_normal(len(x))]), u


def _coded(rng: Generator) -> Any:
    return np.where(rng.random(600) < 0.05, -1, rng.lognormal(size=(2, 600)))


DEPENDENT_ROWS: dict[str, Callable[[Generator], Any]] = {
    "AR(0.95) series, 500 rows": lambda rng: autoregressive(rng, 0.95, 2, 500),
    "AR(0.5) series, 500 rows": lambda rng: autoregressive(rng, 0.5, 2, 500),
    "AR(0.8) series, 150 rows": lambda rng: autoregressive(rng, 0.8, 2, 150),
    "random walks, 500 rows": lambda rng: rng.standard_normal((2, 500)).cumsum(1),
    "10 subjects of 50 neighbouring rows": partial(_subjects, 10, 50, 1),
    "30 subjects of 20 neighbouring rows": partial(_subjects, 30, 20, 1),
    "the same, far apart": partial(_subjects, 30, 20, 3),
    "100 families of 4 neighbouring rows": partial(_subjects, 100, 4, 1),
    "a join": _join,
    "−1 in the same 5% of the rows": _coded,
}


def clean_table(rng: Generator) -> tuple[Any, Any]:
    """Independent rows of two columns, each of any kind."""
    rows = rng.choice([30, 100, 300, 1000, 3000])
    x, u = (COLUMNS[kind](rng, rows) for kind in rng.choice(list(COLUMNS), 2))
    return x, u


def outcome(ask: Callable[[Any, Any], Any], x: Any, u: Any) -> str:
    """Whether a question has "found" dependence at 5%, "nothing", or has "refused" the rows."""
    try:
        with held_warnings():
            answer = ask(x, u)
    except InputError:
        return "refused"
    least = answer.qvalue.min() if isinstance(answer, pd.DataFrame) else answer.pvalue
    return "found" if least <= 0.05 else "nothing"


def _screen(x: Any, u: Any) -> pd.DataFrame:
    return fmca.screen(pd.DataFrame(x), u, verbose=False)


def diagnoses(draws: int = 1000) -> Report:
    """False findings and refusals, and the time that looking takes."""
    report = Report(
        "Rows that depend on each other",
        "The two sides are independent, and no argument says how the rows came about. Of "
        f"{draws:,} draws, 5% may give a finding. A refusal is no finding. The clean tables have "
        "30 to 3,000 independent rows, and each side is of any kind in the benchmark of the level.",
        [
            "case",
            "the test finds",
            "the test refuses",
            "the screen finds",
            "with `as_is=True`, the test finds",
        ],
    )
    asks: Any = fmca.independence_test, _screen, partial(fmca.independence_test, as_is=True)
    worst = 0.0
    for name, draw in (DEPENDENT_ROWS | {"clean tables": clean_table}).items():
        test, screen, plain = counts = [Counter[str]() for _ in asks]
        for seed in range(FIRST_SEED, FIRST_SEED + draws):
            sides = draw(np.random.default_rng(seed))
            for ask, count in zip(asks, counts, strict=True):
                if ask is not _screen or draw is not clean_table:  # A screen has one target column.
                    count[outcome(ask, *sides)] += 1
        shares = test["found"], test["refused"], screen["found"], plain["found"]
        cells = [f"{share / draws:.1%}" for share in shares]
        report.rows.append([name, *cells[:2], cells[2] if screen else "not run", cells[3]])
        worst = max(worst, test["found"] / draws, screen["found"] / draws)
    report.target("At most 7% false findings", worst <= 0.07, f"{worst:.1%}")
    refused = test["refused"] / draws
    report.target("Under 0.5% of clean tables are refused", refused < 0.005, f"{refused:.1%}")
    added = {shape: _added(*shape) for shape in ((200, 1), (10_000, 5), (100_000, 10))}
    text = ", ".join(f"{share:.0%} for {rows:,} rows" for (rows, _), share in added.items())
    report.target("The diagnoses add under 10% to a fit", max(added.values()) < 0.1, text)
    return report


def _added(rows: int, columns: int) -> float:
    x, noise = np.random.default_rng(0).standard_normal((2, rows, columns))
    fit = partial(fmca.FMCA(verbose=False).fit, x, x + noise)
    seconds = side_by_side({"usual": fit, "as is": partial(fit, as_is=True)}, rounds=7)
    return float(np.median(np.divide(seconds["usual"], seconds["as is"]))) - 1
