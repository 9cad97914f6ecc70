"""A second family of distributions with known spectra. Never tune on it.

The estimator's rules were developed on suite.py. These cases share none of its shapes, and judge
whether a change holds elsewhere: develop the change there, and run this once before and after.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import fmca
from fmca.core.quadrature import table_spectrum
from fmca.errors.warning import held_warnings
from fmca.tables.arrays import Array
from scripts.benchmarks.measuring import Report
from scripts.benchmarks.suite import COUNT, Case

Generator = np.random.Generator
Pair = tuple[Any, Any]
FIRST_SEED = 70_000


def _powers(base: float) -> Array:
    return np.asarray(base ** np.arange(COUNT))


def _equal(value: float, count: int) -> Array:
    return np.array([1.0] + [value] * count + [0.0] * COUNT)[:COUNT]


def _shared_parts(draw: Callable[[Generator, float, int], Any], share: float) -> Case:
    """Each side adds a part of its own to a common one, from a family that is closed under sums."""

    def sample(rows: int, rng: Generator) -> Pair:
        common = draw(rng, share, rows)
        return common + draw(rng, 1 - share, rows), common + draw(rng, 1 - share, rows)

    return Case(sample, _powers(share**2))


def _gamma_sums() -> Case:
    """Laguerre polynomials, whose correlations are ratios of rising factorials."""
    case, k = _shared_parts(lambda rng, s, n: rng.gamma(3 * s, size=n), 0.6), np.arange(COUNT - 1)
    return Case(case.sample, np.cumprod([1, *((1.8 + k) / (3 + k))]) ** 2)


def _disc(rows: int, rng: Generator) -> Pair:
    """Uniform on a disc: only even bases correlate, at 1/3, 1/5 and so on."""
    points = np.sqrt(rng.random(rows)) * np.exp(2j * np.pi * rng.random(rows))
    return points.real, points.imag


def _extremes(rows: int, rng: Generator) -> Pair:
    """The least and the largest of three, whose k-th correlation is 2 / ((k + 1)(k + 2))."""
    values = rng.exponential(size=(3, rows))
    return values.min(0), values.max(0)


def _sphere(rows: int, rng: Generator) -> Pair:
    """u is x, a direction in space, or in four rows of ten any other."""
    x, other = rng.standard_normal((2, rows, 3))
    kept = np.where(rng.random((rows, 1)) < 0.6, x, other)
    return x / np.linalg.norm(x, axis=1, keepdims=True), (kept > 0) @ [1, 2, 4]


def _ratings(rows: int, rng: Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    first, second = np.divmod(rng.choice(_RATINGS.size, rows, p=_RATINGS.ravel()), len(_RATINGS))
    spare = rng.pareto(1.5, rows).round(1)
    x = pd.DataFrame({"grade": np.array(list("ABCDEF"))[first], "income": spare})
    return x, pd.DataFrame({"stars": second})


_RATINGS = 0.45 ** np.abs(np.subtract.outer(*[np.arange(6)] * 2)) * np.arange(1, 7)
_RATINGS /= _RATINGS.sum()


def _many_labels(count: int) -> Case:
    """Each label has a chance of its own of 0.1 or 0.9 for a flag."""

    def sample(rows: int, rng: Generator) -> Pair:
        label = rng.integers(count, size=rows)
        return pd.Categorical(label), rng.random(rows) < 0.1 + 0.8 * (label % 2)

    return Case(sample, _equal(0.64, 1))


def _few_of_many(columns: int, used: int, explained: float) -> Case:
    """u is a sum of some columns, which are correlated with their neighbours and skewed."""
    places = np.linspace(0, columns - 1, used + 2).astype(int)[1:-1]

    def sample(rows: int, rng: Generator) -> Pair:
        noise = rng.standard_normal((rows, columns + 1))
        x = (noise[:, 1:] + noise[:, :-1]) / np.sqrt(2)
        signal = x[:, places].sum(1) * np.sqrt(explained / used)
        return np.exp(x), signal + np.sqrt(1 - explained) * rng.standard_normal(rows)

    return Case(sample, _powers(explained))


def _bent_among_many(columns: int) -> Case:
    """A flag says, with one mistake in ten, whether one column is far from its middle."""

    def sample(rows: int, rng: Generator) -> Pair:
        x = rng.standard_t(4, (rows, columns))
        return x, (np.abs(x[:, 5]) > stats.t.ppf(0.75, 4)) ^ (rng.random(rows) < 0.1)

    return Case(sample, _equal(0.64, 1))


def _faint_in_all(columns: int) -> Case:
    """Each column shows a hidden factor faintly, and u shows it well."""
    loading = 0.25

    def sample(rows: int, rng: Generator) -> Pair:
        factor, signs = rng.standard_normal((rows, 1)), (-1) ** np.arange(columns)
        x = loading * factor * signs + rng.standard_normal((rows, columns))
        return x, np.tanh(factor + 0.5 * rng.standard_normal((rows, 1)))

    return Case(sample, _powers(0.8 * columns * loading**2 / (1 + columns * loading**2)))


def second_family() -> dict[str, tuple[Case, int]]:
    """Each case, and its rows."""
    index = np.arange(COUNT)
    return {
        "sums of Poisson counts": (_shared_parts(lambda r, s, n: r.poisson(4 * s, n), 0.6), 1000),
        "sums of gamma amounts": (_gamma_sums(), 2000),
        "a disc": (Case(_disc, 1 / (2 * index + 1) ** 2), 3000),
        "the least and the largest of three": (
            Case(_extremes, (2 / (index + 1) / (index + 2)) ** 2),
            500,
        ),
        "a direction and its octant": (Case(_sphere, _equal(0.36, 7)), 3000),
        "grades and stars": (Case(_ratings, table_spectrum(_RATINGS, COUNT).numpy()), 400),
        "700 labels and a flag": (_many_labels(700), 10_000),
        "4 of 600 columns": (_few_of_many(600, 4, 0.8), 300),
        "a bend in 1 of 300 columns": (_bent_among_many(300), 400),
        "a factor in all 500 columns": (_faint_in_all(500), 150),
    }


def judge(draws: int = 20) -> Report:
    """The error of λ₂, and how often its interval holds the truth or a warning comes."""
    report = Report(
        "A second family of distributions",
        f"`FMCA()` on {draws} draws of each of these cases. No rule of ours was developed on the "
        "first seven, but the bases for wide tables were revised with the last three in view. The "
        "error is the mean absolute error of λ₂. *Covered* is the share of the draws whose 95% "
        "interval holds the truth.",
        ["distribution", "rows", "λ₂", "error", "width", "covered", "covered or warned"],
    )
    worst = 1.0
    for name, (case, rows) in second_family().items():
        error, width, covered, safe = np.mean([measured(case, rows, n) for n in range(draws)], 0)
        numbers = (f"{value:.3f}" for value in (case.spectrum[1], error, width))
        report.rows.append([name, f"{rows:,}", *numbers, f"{covered:.0%}", f"{safe:.0%}"])
        worst = min(worst, safe)
    report.target("Covered or warned in 90% on each", worst >= 0.9, f"{worst:.0%} at the least")
    return report


def measured(case: Case, rows: int, draw: int) -> tuple[float, float, bool, bool]:
    """Of λ₂: the error, the width, whether it is covered, and whether that or a warning holds."""
    with held_warnings() as warned:
        sample = case.sample(rows, np.random.default_rng(FIRST_SEED + draw))
        model = fmca.FMCA(verbose=False).fit(*sample)
    truth, (low, high) = case.spectrum[1], model.spectrum_interval_[1]
    covered = bool(low <= truth <= high)
    return abs(model.spectrum_[1] - truth), high - low, covered, covered or bool(warned)
