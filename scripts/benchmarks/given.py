"""The conditional test's level, and its power and speed beside causal-learn and tigramite."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc

import fmca
from fmca.errors import InputError
from fmca.tables.arrays import Array
from scripts.benchmarks.measuring import Report, normal_scores, ratio, side_by_side
from scripts.benchmarks.triples import ALTERNATIVES, FINE, NULLS, Triple, linear

FIRST_SEED = 9000  # Far from the seeds of the tests, and of the runs that tuned the method.
DRAWS = {50: 100, 300: 150, 3000: 50}  # By the rows.
ALLOWED, REFUSED = 0.07, 0.05


def _ours(x: Any, u: Any, z: Any) -> float:
    """NaN for a refusal, which is no finding."""
    try:
        return fmca.independence_test(x, u, given=z).pvalue
    except InputError:
        return np.nan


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


def _pvalues(
    test: Callable[..., float], triple: Triple, rows: int, strength: float, draws: int
) -> Array:
    generators = (np.random.default_rng([FIRST_SEED, rows, draw]) for draw in range(draws))
    with warnings.catch_warnings(action="ignore"):
        return np.array([test(*triple(rng, rows, strength)) for rng in generators])


def _rejected(*case: Any) -> float:
    return float(np.mean(_pvalues(*case) <= 0.05))


def level() -> Report:
    """The share of conditionally independent samples that are rejected at 5%."""
    report = Report(
        "Level of the conditional test",
        "x and u both follow z, and are independent once z is known, so 5% of the draws should be "
        "rejected at 5%. A refusal is no finding, and its share is in brackets. The control is the "
        "same test without `given`, on 30 draws. The method was developed on other draws of these "
        f"cases. In the last {len(FINE)}, z acts finely or steeply.",
        ["how z acts", *(f"{n:,} rows, {d} draws" for n, d in DRAWS.items()), "all", "control"],
    )
    found, refused = {}, {}
    for name, triple in (NULLS | FINE).items():
        parts = [_pvalues(_ours, triple, rows, 0, draws) for rows, draws in DRAWS.items()]
        parts.append(np.concatenate(parts))
        found[name] = [np.mean(part <= 0.05) for part in parts]
        refused[name] = [np.isnan(part).mean() for part in parts]
        control = _rejected(lambda x, u, _: fmca.independence_test(x, u).pvalue, triple, 300, 0, 30)
        shares = zip(found[name], refused[name], strict=True)
        cells = [f"{share:.1%}" + f" ({no:.0%})" * bool(no) for share, no in shares]
        report.rows.append([name, *cells, f"{control:.1%}"])
    over = [f"{name} {shares[-1]:.1%}" for name, shares in found.items() if shares[-1] > ALLOWED]
    report.target(
        f"At most {ALLOWED:.0%} in each case, over all its draws",
        not over,
        f"{len(found) - len(over)} of {len(found)} cases" + f"; {', '.join(over)}" * bool(over),
    )
    by_rows = np.mean(list(found.values()), axis=0)[:-1]
    report.target(
        f"At most {ALLOWED:.0%} at each size, over the cases",
        by_rows.max() <= ALLOWED,
        ", ".join(f"{share:.1%} at {n:,} rows" for n, share in zip(DRAWS, by_rows, strict=True)),
    )
    most = max(refused[name][-1] for name in NULLS)
    report.target(
        f"Under {REFUSED:.0%} refused in each smooth case", most < REFUSED, f"{most:.1%} at most"
    )
    return report


def power(rows: int = 300, draws: int = 50, null_draws: int = 100) -> Report:
    """The share of conditionally dependent samples that are rejected, at a true level of 5%."""
    tests = {name: test for name, test in _tests().items() if name != "CMIknn"}
    report = Report(
        "Power of the conditional test",
        f"The share of {draws} samples of {rows} rows in which a dependence beyond z is found. "
        f"Each test is set to a true level of 5%, by its p-values on {null_draws} samples of the "
        "same case without that dependence. In brackets is the share of those that it rejects at "
        "its own 5%. The rival is causal-learn's KCI, with its defaults, on the same normal scores "
        "and indicators as ours. Our test was developed on other draws of these cases.",
        ["dependence", *tests],
    )

    @functools.cache
    def pvalues(triple: Triple, strength: float) -> Array:
        count = draws if strength else null_draws
        return np.array([_pvalues(test, triple, rows, strength, count) for test in tests.values()])

    found, false = [], []
    for triple, strength in ALTERNATIVES.values():
        null = pvalues(triple if triple in NULLS.values() else NULLS["linear"], 0)
        found.append((pvalues(triple, strength) < np.nanquantile(null, 0.05, 1)[:, None]).mean(1))
        false.append((null <= 0.05).mean(1))
    names = [*ALTERNATIVES, "**mean**"]
    for name, *both in zip(names, *([*t, np.mean(t, 0)] for t in (found, false)), strict=True):
        report.rows.append([name, *(f"{a:.2f} ({b:.2f})" for a, b in zip(*both, strict=True))])
    lead = np.subtract(*np.mean(found, 0))
    report.target("Mean power at or above KCI's", lead >= 0, f"{lead:+.2f}")
    return report


def linear_power(draws: int = 200) -> Report:
    """On linear effects, beside the t test, which is the best there."""
    report = Report(
        "The conditional test on linear effects",
        f"The share of {draws} normal samples that are rejected at 5%, where everything is linear. "
        "The partial correlation is such that the usual t test finds about two in three.",
        ["rows", "given columns", "FMCA", "t test", "ratio"],
    )
    ratios = []
    for rows, columns in ((50, 1), (50, 3), (100, 2), (300, 3)):
        triple, strength = linear(columns), 2.5 / (rows - columns) ** 0.5
        ours, best = (_rejected(test, triple, rows, strength, draws) for test in (_ours, _t_test))
        ratios.append(ours / best)
        report.rows.append(
            [str(rows), str(columns), *(f"{v:.2f}" for v in (ours, best, ours / best))]
        )
    report.target(
        "At least 0.8 of the t test's",
        min(ratios) >= 0.8,
        f"{min(ratios):.2f} to {max(ratios):.2f}",
    )
    return report


def _t_test(x: Array, u: Array, z: Array) -> float:
    inverse, freedom = np.linalg.inv(np.corrcoef([x, u, *z.T])), len(x) - z.shape[1] - 2
    squared = inverse[0, 1] ** 2 / inverse[0, 0] / inverse[1, 1]
    return float(fdtrc(1, freedom, freedom * squared / (1 - squared)))


def speed(rows: int = 2000, rounds: int = 2) -> Report:
    """The time of one test, and the partial spectrum of a Gaussian triple."""
    tests, names = _tests(), ["linear", "curves of 5 columns"]
    report = Report(
        "Speed of the conditional test",
        f"Seconds for one test of {rows:,} rows, beside causal-learn's KCI and "
        "tigramite's CMIknn. They have their defaults, but CMIknn has 99 shuffles, not 500.",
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
