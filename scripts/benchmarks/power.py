"""The independence test's level on untidy data, and its power beside hyppo's tests."""

import warnings
from collections.abc import Callable

import numpy as np
from hyppo.independence import Dcorr, Hsic
from hyppo.tools import SIMULATIONS
from scipy.stats import binom

import fmca
from fmca.data.distributions import Check, Gauss, SineWave, Spiral
from fmca.errors import InputError
from fmca.tables.arrays import Array
from scripts.benchmarks.measuring import Report
from scripts.benchmarks.nulls import nulls
from scripts.benchmarks.suite import Sampler

ROWS = 200


def _step(rows: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """hyppo's own simulation, at its usual 100 rows. It draws from NumPy's global generator."""
    np.random.seed(rng.integers(2**32))  # noqa: NPY002
    x, u = SIMULATIONS["step"](100, 10, noise=True)
    return x, u


def _variance(rows: int, rng: np.random.Generator) -> tuple[Array, Array]:
    x = rng.standard_normal((rows, 3))
    return x, (0.5 + np.abs(x[:, :1])) * rng.standard_normal((rows, 1))


MONOTONE: dict[str, Sampler] = {
    "gaussian, ρ = 0.2": Gauss(0.2).sample,
    "gaussian, 5 columns, ρ = 0.15": Gauss(0.15, dimensions=5).sample,
    "hyppo's step, 10 columns, 100 rows": _step,
}
NONLINEAR: dict[str, Sampler] = {
    "noisy sine wave": SineWave(1.5).sample,
    "faint checkerboard": Check(0.3).sample,
    "spiral": Spiral(0.05).sample,
    "variance follows 1 of 3 columns": _variance,
}


def level(draws: int = 400) -> Report:
    """The share of independent samples that are rejected at 5%."""
    report = Report(
        "Level of the independence test",
        f"The two sides are independent in every case, so 5% of the {draws} draws should be "
        "rejected at 5%. Groups and lags are given to the test, unless the case says otherwise.",
        ["case", "rejected", "draws with a warning", "refused"],
    )
    rates = []
    for name, null in nulls().items():
        rejected = warned = refused = 0
        for draw in range(draws):
            x, u, options = null.draw(np.random.default_rng(draw))
            with warnings.catch_warnings(record=True, action="always") as caught:
                try:
                    rejected += fmca.independence_test(x, u, **options).pvalue <= 0.05
                except InputError:
                    refused += 1
            warned += bool(caught)
        rates.append(rejected / draws)
        report.rows.append(
            [name, f"{rates[-1]:.1%}", f"{warned / draws:.0%}", f"{refused / draws:.1%}"]
        )
    # A test that holds its level stays under this in all the cases, 19 times in 20.
    allowed = binom.ppf(1 - 0.05 / len(rates), draws, 0.05) / draws
    report.target(
        f"Each of {len(rates)} cases is rejected at most 5% of the time, which sampling error "
        f"stretches to {allowed:.1%}",
        max(rates) <= allowed,
        f"{np.mean(rates):.1%} on average and {max(rates):.1%} at most",
    )
    return report


def power(draws: int = 300) -> Report:
    """The share of dependent samples that are rejected at 5%."""
    tests: dict[str, Callable[[Array, Array], float]] = {
        "FMCA": lambda x, u: fmca.independence_test(x, u).pvalue,
        "Hsic": lambda x, u: Hsic().test(x, u).pvalue,
        "Dcorr": lambda x, u: Dcorr().test(x, u).pvalue,
    }
    report = Report(
        "Power of the independence test",
        f"The share of {draws} samples of {ROWS} rows in which dependence is found at 5%. hyppo's "
        "tests have their defaults, a fast approximation that is conservative. The weight that "
        "our test gives to monotone dependence was set on other draws of these distributions.",
        ["distribution", *tests],
    )
    leads = {}
    for name, sample in (MONOTONE | NONLINEAR).items():
        samples = [sample(ROWS, np.random.default_rng(draw)) for draw in range(draws)]
        with warnings.catch_warnings(action="ignore"):
            rates = [np.mean([test(x, u) <= 0.05 for x, u in samples]) for test in tests.values()]
        leads[name] = float(rates[0] - max(rates[1:]))
        report.rows.append([name, *(f"{rate:.2f}" for rate in rates)])
    worst, least = min(leads.values()), min(leads[name] for name in NONLINEAR)
    report.target(
        "Never more than 0.15 behind the better of the two",
        worst >= -0.15,
        f"{worst:+.2f} at worst",
    )
    report.target("Ahead of both on every nonlinear case", least > 0, f"{least:+.2f} at worst")
    return report
