"""Distributions with known spectra, to measure estimators on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from fmca.arrays import Array
from fmca.data.distributions import Check, Distribution, Gauss, SineWave, Spiral
from fmca.data.quadrature import table_spectrum

Sampler = Callable[[int, np.random.Generator], tuple[Array, Array]]
COUNT = 6


@dataclass(frozen=True)
class Case:
    """A sampler, and its first six eigenvalues."""

    sample: Sampler
    spectrum: Array


def _of(distribution: Distribution) -> Case:
    return Case(distribution.sample, distribution.spectrum(COUNT))


def _circle(noise: float) -> Case:
    """u is the angle x plus wrapped normal noise: a sine and a cosine at each frequency."""

    def sample(rows: int, rng: np.random.Generator) -> tuple[Array, Array]:
        x = rng.uniform(0, 2 * np.pi, (rows, 1))
        return x, (x + noise * rng.standard_normal((rows, 1))) % (2 * np.pi)

    return Case(sample, np.exp(-((np.array([0, 1, 1, 2, 2, 3]) * noise) ** 2)))


def _beta_binomial(trials: int) -> Case:
    """x is uniform, and u counts the heads of a coin with that bias: Legendre polynomials."""

    def sample(rows: int, rng: np.random.Generator) -> tuple[Array, Array]:
        x = rng.random((rows, 1))
        return x, rng.binomial(trials, x).astype(float)

    k = np.arange(COUNT - 1)
    return Case(sample, np.cumprod([1, *((trials - k) / (trials + k + 2))]))


def _table(size: int) -> Case:
    """A fixed random joint table, whose integer codes are in no meaningful order."""
    table = np.random.default_rng(0).dirichlet(np.full(size * size, 0.3)).reshape(size, size)

    def sample(rows: int, rng: np.random.Generator) -> tuple[Array, Array]:
        x, u = np.divmod(rng.choice(size * size, (rows, 1), p=table.ravel()), size)
        return x.astype(float), u.astype(float)

    return Case(sample, table_spectrum(table, COUNT))


def _cauchy(case: Case) -> Case:
    """An increasing map of normal marginals changes the tails and not the spectrum."""

    def sample(rows: int, rng: np.random.Generator) -> tuple[Array, Array]:
        x, u = (stats.cauchy.ppf(stats.norm.cdf(side)) for side in case.sample(rows, rng))
        return x, u

    return Case(sample, case.spectrum)


def _hidden(case: Case, columns: int) -> Case:
    """Each side, standardised, is joined by columns of noise, and all are rotated together."""

    def sample(rows: int, rng: np.random.Generator) -> tuple[Array, Array]:
        x, u = (
            np.hstack([stats.zscore(side), rng.standard_normal((rows, columns - 1))])
            @ stats.ortho_group.rvs(columns, random_state=rng)
            for side in case.sample(rows, rng)
        )
        return x, u

    return Case(sample, case.spectrum)


def suite() -> dict[str, Case]:
    """The known-answer suite."""
    return {
        "gaussian": _of(Gauss(0.7)),
        "weak gaussian": _of(Gauss(0.15)),
        "cauchy tails": _cauchy(_of(Gauss(0.6))),
        "checkerboard": _of(Check(0.05)),
        "sine wave": _of(SineWave()),
        "spiral": _of(Spiral()),
        "circle": _circle(0.4),
        "beta-binomial": _beta_binomial(12),
        "discrete table": _table(8),
        "gaussian, 3 columns": _of(Gauss(0.7, dimensions=3)),
        "circle among 8 columns": _hidden(_circle(0.4), 8),
        "sine wave among 6 columns": _hidden(_of(SineWave()), 6),
        "independent": _of(Gauss(0.0)),
        "independent, 10 columns": _of(Gauss(0.0, dimensions=10)),
    }
