"""Triples (x, u, z), in which x and u are independent given z, or are not."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from fmca.tables.arrays import Array

Generator = np.random.Generator
# From a generator, the rows, and how strongly x acts on u beyond z.
Triple = Callable[[Generator, int, float], tuple[Any, Any, Any]]
Effect = Callable[[Array, Array], Array]  # Of x's own noise and the first column of z.


def _linear(noise: Array, _: Array) -> Array:
    return noise


def _additive(
    mean: Callable[[Array], Array], columns: int = 1, noise: float = 1.0, effect: Effect = _linear
) -> Triple:
    def draw(rng: Generator, rows: int, strength: float) -> tuple[Array, Array, Array]:
        z, (a, b) = rng.standard_normal((rows, columns)), rng.standard_normal((2, rows))
        return mean(z) + noise * a, mean(z) + noise * (b + strength * effect(a, z[:, 0])), z

    return draw


def linear(columns: int) -> Triple:
    """Both sides follow the sum of so many columns."""
    return _additive(lambda z: z.sum(1) / columns**0.5, columns)


def _variance(columns: int) -> Triple:
    def draw(rng: Generator, rows: int, strength: float) -> tuple[Array, Array, Array]:
        z, (a, b) = rng.standard_normal((rows, columns)), rng.standard_normal((2, rows))
        scale = np.exp(z.sum(1) / 2) if columns > 1 else 0.2 + np.abs(z[:, 0])
        return scale * a, scale * (b + strength * a), z

    return draw


def _bent(rng: Generator, rows: int, strength: float) -> tuple[Array, Array, Array]:
    """The noise passes through the curves, as in the post-nonlinear model."""
    z, (a, b) = rng.standard_normal((rows, 5)), rng.standard_normal((2, rows))
    index = z.sum(1) / 5**0.5
    return np.tanh(index + a / 2), np.cos(index + (b + strength * a) / 2 + 1), z


def _classes(rng: Generator, rows: int, strength: float) -> tuple[Array, Array, Any]:
    z, (a, b) = rng.integers(8, size=rows), rng.standard_normal((2, rows))
    mean, scale = rng.normal(0, 2, 8)[z], rng.uniform(0.5, 2, 8)[z]
    return mean + scale * a, mean + scale * (b + strength * a), pd.Categorical(z)


def _flags(rng: Generator, rows: int, strength: float) -> tuple[Any, Any, Array]:
    z, (a, b) = rng.standard_normal(rows), rng.standard_normal((2, rows))
    return z + a > 1, z + b + strength * a > 1, z


def _counts(rng: Generator, rows: int, strength: float) -> tuple[Any, Any, Any]:
    z, a = rng.poisson(3, rows), rng.standard_normal(rows)
    x, u = (rng.poisson((1 + z) * np.exp(s * a)) for s in (0.5, strength))
    return x, u, z


def _mixed(rng: Generator, rows: int, strength: float) -> tuple[Array, Array, pd.DataFrame]:
    """The slope in a skewed amount differs by region, and the noise has heavy tails."""
    amount, region = rng.lognormal(size=rows), rng.integers(3, size=rows)
    mean, (a, b) = (region - 1) * np.log(amount) + region, rng.standard_t(3, (2, rows)) / 2
    z = pd.DataFrame({"amount": amount, "region": pd.Categorical(region)})
    return mean + a, mean + b + strength * a, z


def _heavy(rng: Generator, rows: int, strength: float) -> tuple[Array, Array, Array]:
    z, (a, b) = rng.lognormal(0, 2, rows), rng.standard_normal((2, rows))
    return z + a, z + b + strength * a, z


def _first(z: Array) -> Array:
    return z[:, 0]


NULLS: dict[str, Triple] = {
    "linear": _additive(_first),
    "a sine wave": _additive(lambda z: np.sin(3 * z[:, 0]), noise=0.3),
    "a step": _additive(lambda z: np.sign(z[:, 0] - 0.3), noise=0.5),
    "a product of 2 among 3 columns": _additive(lambda z: z[:, 0] * z[:, 1], 3, 0.5),
    "curves of 5 columns": _bent,
    "variance alone": _variance(1),
    "variance alone, 3 columns": _variance(3),
    "8 classes": _classes,
    "two flags": _flags,
    "counts": _counts,
    "an amount and a region": _mixed,
    "a square with little noise": _additive(lambda z: z[:, 0] ** 2, noise=0.1),
    "an exponential with little noise": _additive(lambda z: np.exp(z[:, 0]), noise=0.05),
    "linear, with a heavy tail": _heavy,
    "a smooth surface on 2 columns": _additive(
        lambda z: np.sin(2 * z[:, 0]) * np.cos(z[:, 1]) + z[:, 1], 2, 0.3
    ),
}
# z acts in a pattern that its functions may not follow, so a refusal is right.
FINE: dict[str, Triple] = {
    "a fast sine wave": _additive(lambda z: np.sin(15 * z[:, 0]), noise=0.3),
    "a steep effect of 2 columns": _additive(lambda z: np.exp(z.sum(1) / 2**0.5), 2, 0.05),
    "a checkerboard of 2 columns": _additive(lambda z: np.sign(np.sin(2 * z).prod(1)), 2, 0.5),
}
# Each with a strength at which the best test is far from both 5% and 100%, at 400 rows.
ALTERNATIVES: dict[str, tuple[Triple, float]] = {
    "linear": (NULLS["linear"], 0.13),
    "linear, z a sine wave": (NULLS["a sine wave"], 0.13),
    "linear, z a product": (NULLS["a product of 2 among 3 columns"], 0.2),
    "linear, z sets the variance": (NULLS["variance alone"], 0.15),
    "linear, z 8 classes": (NULLS["8 classes"], 0.15),
    "a square": (_additive(_first, effect=lambda a, _: a**2), 0.14),
    "a wave": (_additive(_first, effect=lambda a, _: np.sin(3 * a)), 0.4),
    "the sign flips with z": (_additive(_first, effect=lambda a, z: a * np.sign(z)), 0.22),
}
