"""The conditional test's level, and its power and speed beside causal-learn and tigramite."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import fmca
from fmca.arrays import Array
from scripts.benchmarks.measuring import Report, normal_scores, ratio, side_by_side
from scripts.benchmarks.triples import ALTERNATIVES, BEYOND_REACH, NULLS, Triple

FIRST_SEED = 9000  # Far from the seeds of the tests, and of the runs that tuned the method.
DRAWS = {300: 300, 1000: 120, 5000: 60}  # By the rows.
ALLOWED = 0.07


def _ours(x: Any, u: Any, z: Any) -> float:
    return fmca.independence_test(x, u, given=z).pvalue


def _encoded(side: Any) -> Array:
    """As our own test sees it: normal scores, and indicators for labels."""
    frame = pd.get_dummies(pd.DataFrame(side), drop_first=True)
    scores = normal_scores(frame.to_numpy(float))
    return np.asarray(np.where(frame.dtypes == "bool", frame.to_numpy(float), scores))


def _tests() -> dict[str, Callable[[Any, Any, Any], float]]:
    from causallearn.utils.KCI.KCI import KCI_CInd
    from tigramite.independence_tests.cmiknn import CMIknn

    def kci(*sides: Any) -> float:
        return float(KCI_CInd().compute_pvalue(*map(_encoded, sides))[0])

    def cmiknn(*sides: Any) -> float:
        test = CMIknn(sig_samples=99, workers=1, seed=0)
        return float(test.run_test_raw(*map(_encoded, sides))[1])

    return {"FMCA": _ours, "KCI": kci, "CMIknn": cmiknn}


def _rejected(
    test: Callable[..., float], triple: Triple, rows: int, strength: float, draws: int
) -> float:
    generators = (np.random.default_rng([FIRST_SEED, rows, draw]) for draw in range(draws))
    with warnings.catch_warnings(action="ignore"):
        return float(np.mean([test(*triple(rng, rows, strength)) <= 0.05 for rng in generators]))


def level() -> Report:
    """The share of conditionally independent samples that are rejected at 5%."""
    report = Report(
        "Level of the conditional test",
        "x and u both follow z, and are independent once z is known, so 5% of the draws should be "
        "rejected at 5%. The control is the same test without `given`, on 30 draws. The method was "
        "developed on other draws of these cases. The last two cases show its limit.",
        ["how z acts", *(f"{n:,} rows, {d} draws" for n, d in DRAWS.items()), "all", "control"],
    )
    rates, weights = {}, list(DRAWS.values())
    for name, triple in (NULLS | BEYOND_REACH).items():
        rates[name] = [_rejected(_ours, triple, rows, 0, draws) for rows, draws in DRAWS.items()]
        control = _rejected(lambda x, u, _: fmca.independence_test(x, u).pvalue, triple, 300, 0, 30)
        shares = [*rates[name], np.average(rates[name], weights=weights), control]
        report.rows.append([name, *(f"{share:.1%}" for share in shares)])
    table = np.array([rates[name] for name in NULLS])
    by_case, by_rows = np.average(table, axis=1, weights=weights), table.mean(0)
    report.target(
        f"At most {ALLOWED:.0%} in each of the first {len(NULLS)} cases, over all its draws",
        by_case.max() <= ALLOWED,
        f"{by_case.mean():.1%} on average and {by_case.max():.1%} at most",
    )
    report.target(
        f"At most {ALLOWED:.0%} at each size, over those cases",
        by_rows.max() <= ALLOWED,
        ", ".join(f"{share:.1%}" for share in by_rows),
    )
    return report


def power(rows: int = 300, draws: int = 50) -> Report:
    """The share of conditionally dependent samples that are rejected at 5%."""
    tests = _tests()
    report = Report(
        "Power of the conditional test",
        f"The share of {draws} samples of {rows} rows in which a dependence beyond z is found at "
        "5%. In brackets is the share when there is none, which should be 0.05: a test that is far "
        "above that rejects whatever the data. The rivals are causal-learn's KCI and "
        "tigramite's CMIknn, on the same normal scores "
        "and indicators as ours. They have their defaults, but for CMIknn's 99 shuffles in place "
        "of 500. Our test was developed on other draws of these cases; the rivals were not tuned.",
        ["dependence", *tests],
    )

    @functools.cache
    def rates(triple: Triple, strength: float) -> list[float]:
        return [_rejected(test, triple, rows, strength, draws) for test in tests.values()]

    found = np.array([rates(*case) for case in ALTERNATIVES.values()])
    nulls = (t if t in NULLS.values() else NULLS["linear"] for t, _ in ALTERNATIVES.values())
    false = np.array([rates(triple, 0) for triple in nulls])
    names = [*ALTERNATIVES, "**mean**"]
    for name, *both in zip(names, *([*t, t.mean(0)] for t in (found, false)), strict=True):
        report.rows.append([name, *(f"{a:.2f} ({b:.2f})" for a, b in zip(*both, strict=True))])
    for target, means in (
        ("Mean power at or above both", found.mean(0)),
        ("The same, less the share in brackets", (found - false).mean(0)),
    ):
        lead = means[0] - max(means[1:])
        report.target(target, lead >= 0, f"{lead:+.2f} on the better")
    return report


def speed(rows: int = 2000, rounds: int = 2) -> Report:
    """The time of one test, and the partial spectrum of a Gaussian triple."""
    tests, names = _tests(), ["linear", "curves of 5 columns"]
    report = Report(
        "Speed of the conditional test",
        f"Seconds for one test of {rows:,} rows, with the settings of the section above.",
        ["how z acts", *tests],
    )
    seconds: dict[str, list[float]] = {name: [] for name in tests}
    for name in names:
        sides = NULLS[name](np.random.default_rng(FIRST_SEED), rows, 0)
        works = {label: functools.partial(test, *sides) for label, test in tests.items()}
        measured = side_by_side(works, rounds)
        report.rows.append([name, *(f"{np.median(times):.2f}" for times in measured.values())])
        seconds = {label: seconds[label] + measured[label] for label in tests}
    for rival in list(tests)[1:]:
        factor, text = ratio(seconds[rival], seconds["FMCA"])
        report.target(f"10× faster than {rival}", factor >= 10, text)
    errors = [_gaussian_error(r, draw) for r in (0, 0.3, 0.6, 0.9) for draw in range(3)]
    report.target(
        "For Gaussian triples of 10,000 rows with partial correlations of 0 to 0.9, λ₂ is the "
        "squared partial correlation within 0.03",
        max(errors) <= 0.03,
        f"{max(errors):.3f} at worst in {len(errors)} draws",
    )
    return report


def _gaussian_error(correlation: float, draw: int) -> float:
    z, a, b = np.random.default_rng([FIRST_SEED, draw]).standard_normal((3, 10_000))
    x, u = z + a, z + correlation * a + np.sqrt(1 - correlation**2) * b
    return float(abs(fmca.FMCA(verbose=False).fit(x, u, given=z).spectrum_[1] - correlation**2))
