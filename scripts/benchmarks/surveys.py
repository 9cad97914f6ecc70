"""Sampling weights: rows that were drawn with a chance that depends on both sides."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr

import fmca
from fmca.errors.warning import held_warnings
from fmca.tables.arrays import Array
from scripts.benchmarks.measuring import Report

Generator = np.random.Generator
FIRST_SEED = 12_000
# From two normal columns, each row's relative chance of being drawn, which is at most 1.
CHANCES: dict[str, Callable[[Array, Array], Array]] = {
    "where the sides agree, 4 times likelier": lambda a, b: np.where(a * b > 0, 1, 0.25),
    "smoothly, up to 10 times": lambda a, b: 0.1 + 0.9 * ndtr(a * b),
    "one corner, 20 times": lambda a, b: np.where((a > 0.8) & (b > 0.8), 1, 0.05),
}
KINDS = "numbers", "labels", "clusters"


def survey(
    rng: Generator, chance: str, kind: str, rows: int, correlation: float = 0
) -> tuple[Any, Any, dict[str, Any]]:
    """x, u, and the weights and groups. Labels are the normal columns' signs."""
    group = np.arange(30 * rows) // 120 if kind == "clusters" else np.arange(30 * rows)
    own, shared = rng.standard_normal((2, 2, len(group)))
    a, noise = 0.8 * own + 0.6 * shared[:, group]
    b = correlation * a + np.sqrt(1 - correlation**2) * noise
    drawn = np.flatnonzero(
        rng.random(len(a)) < (chances := CHANCES[chance](a, b)) / (1 + 5 * (kind == "clusters"))
    )[:rows]
    x, u = (side[drawn] > 0 if kind == "labels" else np.exp(side[drawn]) for side in (a, b))
    return x, u, {"sample_weight": 1000 / chances[drawn], "groups": group[drawn]}


AS_IS = {"as_is": True}


def weighted(draws: int = 200, fits: int = 40, rows: int = 1000) -> Report:
    """The test's level, and the coverage of λ₂."""
    report = Report(
        "Sampling weights",
        f"Surveys of up to {rows:,} rows, drawn with a chance that depends on both sides. "
        f"*Rejected* is the share of {draws} surveys of an independent population that the test "
        "rejects at 5%; the control has no weights. *Covered* is the share of "
        f"{fits} surveys whose interval holds the population's λ₂, at normal correlations of 0 and "
        "0.5.",
        ["who is drawn", "sides", "rejected", "control", "covered at 0", "covered at 0.5"],
    )
    found: list[list[Any]] = []
    for chance in CHANCES:
        for kind in KINDS:

            def draw(seed: int, correlation: float = 0) -> tuple[Any, Any, dict[str, Any]]:
                rng = np.random.default_rng([FIRST_SEED, seed, len(found)])
                return survey(rng, chance, kind, rows, correlation)  # noqa: B023

            with held_warnings():
                level = np.mean([_rejects(*draw(seed)) for seed in range(draws)])
                control = np.mean([_rejects(*draw(seed)[:2], AS_IS) for seed in range(20)])
                truths = {0: 0, 0.5: 1 / 9 if kind == "labels" else 0.25}
                covered = [
                    np.mean([_covers(*draw(seed, r), t) for seed in range(fits)])
                    for r, t in truths.items()
                ]
            found.append([level, control, *covered])
            report.rows.append([chance, kind, *(f"{share:.1%}" for share in found[-1])])
    level, _, *covered = np.mean(found, 0)
    report.target("At most 6% are rejected", level <= 0.06, f"{level:.1%}")
    report.target("λ₂ is covered in 90%", min(covered) >= 0.9, "{:.0%} and {:.0%}".format(*covered))
    return report


def _rejects(x: Any, u: Any, more: dict[str, Any]) -> bool:
    return fmca.independence_test(x, u, **more).pvalue <= 0.05


def _covers(x: Any, u: Any, more: dict[str, Any], truth: float) -> bool:
    low, high = fmca.FMCA(verbose=False).fit(x, u, **more).spectrum_interval_[1]
    return bool(low <= truth <= high)
