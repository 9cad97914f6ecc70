"""Tasks of known mutual information, after "Beyond Normal" (Czyż and others, NeurIPS 2023).

Each is a normal, Student or uniform pair, with each side passed through an invertible map.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaln, ndtr

from fmca.tables.arrays import Array

Draw = Callable[[np.random.Generator, int], tuple[Array, Array]]
Map = Callable[[Array], Array]


class Task(NamedTuple):
    """How to draw rows, and the truth in nats."""

    draw: Draw
    truth: float

    def mapped(self, of_x: Map, of_u: Map | None = None) -> "Task":
        """The same information, behind invertible maps."""

        def draw(rng: np.random.Generator, rows: int) -> tuple[Array, Array]:
            x, u = self.draw(rng, rows)
            return of_x(x), (of_u or of_x)(u)

        return Task(draw, self.truth)


def _normal(covariance: Array) -> Task:
    size = len(covariance) // 2

    def draw(rng: np.random.Generator, rows: int) -> tuple[Array, Array]:
        both = rng.standard_normal((rows, 2 * size)) @ np.linalg.cholesky(covariance).T
        return both[:, :size], both[:, size:]

    parts = covariance[:size, :size], covariance[size:, size:], covariance
    x, u, joint = (np.linalg.slogdet(part)[1] for part in parts)
    return Task(draw, float(x + u - joint) / 2)


def pairs(columns: int, count: int = 2, correlation: float = 0.8) -> Task:
    """Only the first ``count`` columns of each side are correlated, one with one."""
    cross = np.diag(correlation * (np.arange(columns) < count))
    return _normal(np.block([[np.eye(columns), cross], [cross, np.eye(columns)]]))


def dense(columns: int) -> Task:
    """Every two columns have a correlation of 0.5."""
    return _normal((1 + np.eye(2 * columns)) / 2)


def student(columns: int, freedom: int) -> Task:
    """Uncorrelated columns that share one heavy-tailed scale."""

    def draw(rng: np.random.Generator, rows: int) -> tuple[Array, Array]:
        scale = np.sqrt(freedom / rng.chisquare(freedom, (rows, 1)))
        x, u = rng.standard_normal((2, rows, columns)) * scale
        return x, u

    def term(size: int) -> float:
        half = (freedom + size) / 2
        return float(gammaln(half) - half * digamma(half))

    return Task(draw, term(0) + term(2 * columns) - 2 * term(columns))


def uniform(noise: float) -> Task:
    """A uniform x plus uniform noise of this half-width."""

    def draw(rng: np.random.Generator, rows: int) -> tuple[Array, Array]:
        x = rng.random((rows, 1))
        return x, x + rng.uniform(-noise, noise, (rows, 1))

    return Task(draw, noise - math.log(2 * noise) if noise <= 0.5 else 1 / (4 * noise))


def _spiral(first: int) -> Map:
    """Turn two columns by an angle that grows with the row's squared length."""

    def turned(rows: Array) -> Array:
        point = (rows[:, first] + 1j * rows[:, first + 1]) * np.exp(1j * np.square(rows).mean(1))
        result = rows.copy()
        result[:, first], result[:, first + 1] = point.real, point.imag
        return result

    return turned


def _swiss_roll(rows: Array) -> Array:
    turn = 1.5 * np.pi * (1 + 2 * ndtr(rows))
    return np.hstack([turn * np.cos(turn) / 21, turn * np.sin(turn) / 21])


def _wiggly(x: Array) -> Array:
    return x + 0.4 * np.sin(x) + 0.2 * np.sin(1.7 * x + 1) + 0.03 * np.sin(3.3 * x - 2.5)


def _half_cube(x: Array) -> Array:
    return np.asarray(x * np.sqrt(np.abs(x)))


_BIVARIATE = pairs(1, 1, 0.75)
# Maps of single columns change nothing for a method on ranks, so few of the paper's are repeated.
TASKS = {
    "normal 1×1": _BIVARIATE,
    "wiggly 1×1": _BIVARIATE.mapped(_wiggly),
    "uniform, noise 0.1": uniform(0.1),
    "uniform, noise 0.75": uniform(0.75),
    "swiss roll 2×1": _BIVARIATE.mapped(_swiss_roll, ndtr),
    **{f"dense {n}×{n}": dense(n) for n in (5, 25, 50)},
    **{f"two pairs {n}×{n}": pairs(n) for n in (3, 25)},
    "half cube 25×25": pairs(25).mapped(_half_cube),
    **{
        f"Student {n}×{n}, ν = {v}": student(n, v)
        for n, v in ((1, 1), (2, 1), (3, 2), (5, 2), (5, 3))
    },
    "asinh of Student 2×2, ν = 1": student(2, 1).mapped(np.arcsinh),
    **{f"spiral {n}×{n}": pairs(n).mapped(_spiral(0), _spiral(1)) for n in (3, 5, 25)},
}
