"""Distributions with known spectra, to measure estimators on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from fmca.core.quadrature import table_spectrum
from fmca.data.distributions import Check, Distribution, Gauss, SineWave, Spiral
from fmca.tables.arrays import Array, Index

Sampler = Callable[[int, np.random.Generator], tuple[Any, Any]]
COUNT = 10


@dataclass(frozen=True)
class Case:
    """A sampler, and its first ten eigenvalues. ``lag`` is 0 for a series."""

    sample: Sampler
    spectrum: Array
    lag: int | None = None


def _of(distribution: Distribution) -> Case:
    return Case(distribution.sample, distribution.spectrum(COUNT))


def _circle(noise: float) -> Case:
    """u is the angle x plus wrapped normal noise: a sine and a cosine at each frequency."""

    def sample(rows: int, rng: np.random.Generator) -> tuple[Array, Array]:
        x = rng.uniform(0, 2 * np.pi, (rows, 1))
        return x, (x + noise * rng.standard_normal((rows, 1))) % (2 * np.pi)

    return Case(sample, np.exp(-(((np.arange(COUNT) + 1) // 2 * noise) ** 2)))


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

    return Case(sample, table_spectrum(table, COUNT).numpy())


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


def _kept_class(shares: Array, kept: float) -> tuple[Sampler, Array]:
    """u keeps x's class with probability ``kept``, and else is drawn afresh: each λ is kept²."""

    def sample(rows: int, rng: np.random.Generator) -> tuple[Index, Index]:
        x, other = rng.choice(len(shares), (2, rows), p=shares)
        return x, np.where(rng.random(rows) < kept, x, other)

    return sample, np.pad([1] + [kept**2] * (len(shares) - 1), (0, COUNT - len(shares)))


def clusters(centres: Array, shares: Array, kept: float) -> Case:
    """Each class is a unit normal blob, far from the others."""
    classes, spectrum = _kept_class(shares, kept)

    def sample(rows: int, rng: np.random.Generator) -> tuple[Array, Array]:
        x, u = (rng.normal(centres[side]) for side in classes(rows, rng))
        return x, u

    return Case(sample, spectrum)


def _rare_classes() -> Case:
    """Five labels, of which the rarest has 30 rows in 10,000."""
    classes, spectrum = _kept_class(np.array([0.8, 0.16, 0.027, 0.01, 0.003]), 0.9)

    def sample(rows: int, rng: np.random.Generator) -> tuple[Any, Any]:
        x, u = (np.array(list("abcde"))[side][:, None] for side in classes(rows, rng))
        return x, u

    return Case(sample, spectrum)


def _regimes() -> Case:
    """Three regimes of about 100 rows each. A sensor shows the regime, or one in ten times any."""

    def sample(rows: int, rng: np.random.Generator) -> tuple[Array, Array]:
        regime = np.cumsum((rng.random(rows) < 0.01) * rng.integers(1, 3, rows)) % 3
        shown = np.where(rng.random((2, rows)) < 0.9, regime, rng.integers(3, size=(2, rows)))
        x, u = rng.normal(shown, 0.1)[..., None]
        return x, u

    return Case(sample, np.pad([1, 0.9**4, 0.9**4], (0, COUNT - 3)), lag=0)


def _mixed_types() -> Case:
    """A Gaussian pair beside an independent pair of labels: the eigenvalues multiply."""
    gauss, (classes, labelled) = Gauss(0.6), _kept_class(np.array([0.5, 0.3, 0.2]), 0.75)

    def sample(rows: int, rng: np.random.Generator) -> tuple[Any, Any]:
        x, u = (
            pd.DataFrame({"amount": np.exp(amount[:, 0]), "region": np.array(list("NSW"))[label]})
            for amount, label in zip(gauss.sample(rows, rng), classes(rows, rng), strict=True)
        )
        return x.assign(flag=rng.random(rows) < 0.3), u

    return Case(sample, np.sort(np.outer(gauss.spectrum(COUNT), labelled).ravel())[::-1][:COUNT])


def twisted(case: Case) -> Case:
    """Each row is turned by an angle equal to its mean square. That can be undone, so λ stays."""

    def twist(side: Array) -> Array:
        turned = (side[:, 0] + 1j * side[:, 1]) * np.exp(1j * np.square(side).mean(1))
        return np.column_stack([turned.real, turned.imag, side[:, 2:]])

    def sample(rows: int, rng: np.random.Generator) -> tuple[Array, Array]:
        x, u = map(twist, case.sample(rows, rng))
        return x, u

    return Case(sample, case.spectrum)


def one_factor(columns: int) -> Case:
    """Every two columns, of either side, are correlated at 0.5."""

    def sample(rows: int, rng: np.random.Generator) -> tuple[Array, Array]:
        x, u = rng.standard_normal((2, rows, columns)) + rng.standard_normal((rows, 1))
        return x, u

    return Case(sample, Gauss(columns / (columns + 1)).spectrum(COUNT))


def gaussian(correlation: float, columns: int = 1) -> Case:
    """Independent Gaussian pairs."""
    return _of(Gauss(correlation, dimensions=columns))


def suite() -> dict[str, Case]:
    """The known-answer suite."""
    return smooth_cases() | untidy_cases()


def untidy_cases() -> dict[str, Case]:
    """Clusters, rare classes, regimes, mixed types, and dependence that lives in far tails."""
    square = 10.0 * np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    ring = 12 * np.column_stack([np.cos(np.arange(5) * 1.25), np.sin(np.arange(5) * 1.25)])
    return {
        "four clusters": clusters(square, np.full(4, 0.25), 0.9),
        "unequal clusters": clusters(ring, np.array([0.5, 0.25, 0.15, 0.08, 0.02]), 0.8),
        "rare classes": _rare_classes(),
        "regimes": _regimes(),
        "mixed types": _mixed_types(),
        "strong gaussian": gaussian(0.86),
    }


def smooth_cases() -> dict[str, Case]:
    """The cases of numbers alone and independent rows, which the peers take too."""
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
