"""The independence test's level and power, beside hyppo's."""

import warnings
from collections.abc import Callable

import numpy as np
from hyppo.independence import Dcorr, Hsic

import fmca
from fmca.arrays import Array
from fmca.data.distributions import Check, Gauss, SineWave, Spiral
from scripts.measuring import Report
from scripts.suite import Sampler

ROWS = 200


def _heavy(rows: int, rng: np.random.Generator) -> tuple[Array, Array]:
    return rng.standard_cauchy((rows, 1)), rng.standard_cauchy((rows, 1))


def _variance(rows: int, rng: np.random.Generator) -> tuple[Array, Array]:
    x = rng.standard_normal((rows, 3))
    return x, (0.5 + np.abs(x[:, :1])) * rng.standard_normal((rows, 1))


NULLS: dict[str, Sampler] = {
    "independent, normal": Gauss(0.0).sample,
    "independent, Cauchy": _heavy,
    "independent, 5 columns": Gauss(0.0, dimensions=5).sample,
}
ALTERNATIVES: dict[str, Sampler] = {
    "gaussian, ρ = 0.2": Gauss(0.2).sample,
    "gaussian, 5 columns, ρ = 0.15": Gauss(0.15, dimensions=5).sample,
    "noisy sine wave": SineWave(1.5).sample,
    "faint checkerboard": Check(0.3).sample,
    "spiral": Spiral(0.05).sample,
    "variance follows 1 of 3 columns": _variance,
}


def power(null_draws: int = 600, draws: int = 150) -> Report:
    """The share of samples rejected at 5%."""
    tests: dict[str, Callable[[Array, Array], float]] = {
        "FMCA": lambda x, u: fmca.independence_test(x, u).pvalue,
        "Hsic": lambda x, u: Hsic().test(x, u).pvalue,
        "Dcorr": lambda x, u: Dcorr().test(x, u).pvalue,
    }
    report = Report(
        "Independence test",
        f"The share of samples of {ROWS} rows rejected at 5%. hyppo's tests have their defaults, "
        "a fast approximation that is conservative.",
        ["distribution", "draws", *tests],
    )
    levels = []
    for name, sample in (NULLS | ALTERNATIVES).items():
        count = null_draws if name in NULLS else draws
        samples = [sample(ROWS, np.random.default_rng(draw)) for draw in range(count)]
        with warnings.catch_warnings(action="ignore"):
            rates = [np.mean([test(x, u) <= 0.05 for x, u in samples]) for test in tests.values()]
        levels += [rates[0]] * (name in NULLS)
        report.rows.append([name, str(count), *(f"{rate:.3f}" for rate in rates)])
    allowed = 2.5 * np.sqrt(0.05 * 0.95 / null_draws)
    met = all(abs(level - 0.05) <= allowed for level in levels)
    report.target(
        f"Rejects 5% of independent samples, within {allowed:.3f}",
        met,
        ", ".join(f"{level:.3f}" for level in levels),
    )
    return report
