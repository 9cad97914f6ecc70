"""Untidy tables in which it is known which pairs of columns are dependent."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from fmca.tables.arrays import Array
from scripts.benchmarks.nulls import autoregressive

Generator = np.random.Generator


def _labels(z: Array, count: int, skew: float) -> pd.Categorical:
    return pd.Categorical([f"k{i}" for i in (count * ndtr(z) ** skew).astype(int)])


# From a standard normal column to one of each kind.
KINDS: dict[str, Callable[[Array], Any]] = {
    "normal": lambda z: z,
    "skewed": lambda z: np.exp(2 * z),
    "rounded": np.round,
    "mostly zero": lambda z: np.maximum(z - 1.5, 0),
    "a flag": lambda z: z > 0,
    "a rare flag": lambda z: z > 2.2,
    "counts": lambda z: np.floor(np.exp(z)),
    "4 labels": lambda z: _labels(z, 4, 1),
    "40 uneven labels": lambda z: _labels(z, 40, 6),
    "heavy tails": lambda z: np.tan(np.pi * (ndtr(z) - 0.5)),
}
# From x and noise to u. With s = 1/√rows, a pair is found about half of the time.
SHAPES: dict[str, Callable[[Array, Array, float], Any]] = {
    "a line": lambda x, e, s: e + 4 * s * x,
    "a parabola": lambda x, e, s: e + 4 * s * x**2,
    "a wave": lambda x, e, s: e + 9 * s * np.sin(4 * x),
    "a V": lambda x, e, s: e + 9 * s * np.abs(x),
    "a funnel": lambda x, e, s: e * np.exp(4 * s * x),
    "a cross": lambda x, e, s: e + 14 * s * x * np.sign(np.sin(1e4 * e)),
    "a bump": lambda x, e, s: e + 15 * s * (np.abs(x - 0.3) < 0.3),
    "labels": lambda x, e, s: _labels(e + 6 * s * np.cos(2 * x), 4, 1),
}


def independent(rng: Generator, rows: int, columns: int, groups: int = 0) -> pd.DataFrame:
    """Every third column lacks a fifth of its values. With groups, rows resemble their group."""
    z, frame = rng.standard_normal((columns, rows)), {}
    if groups:
        frame["group"] = rng.choice(groups, rows, p=rng.dirichlet(np.full(groups, 3)))
        shared = rng.choice([0, 0.5, 0.9, 1], (columns, 1))
        effects = rng.standard_normal((columns, groups))[:, frame["group"]]
        z = shared * effects + np.sqrt(1 - shared**2) * z
    for place in range(columns):
        name, kind = list(KINDS.items())[place % len(KINDS)]
        column = pd.Series(kind(z[place]))
        frame[f"{name} {place}"] = column.mask((rng.random(rows) < 0.2) & (place % 3 == 0))
    return pd.DataFrame(frame)


def planted(rng: Generator, rows: int, others: int) -> pd.DataFrame:
    """For each shape, the columns "<shape> x" and "<shape> u", beside independent ones."""
    frame = independent(rng, rows, others)
    for name, shape in SHAPES.items():
        x, noise = rng.standard_normal((2, rows))
        frame[f"{name} x"], frame[f"{name} u"] = x, shape(x, noise, rows**-0.5)
    return frame


def confounded(rng: np.random.Generator, rows: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Every column follows z, and only a and b share more."""
    z, a, *noise = rng.standard_normal((9, rows))
    columns = {
        "a": z + a,
        "b": np.exp(z + 0.5 * a + noise[0]),
        "line": noise[1] - z,
        "wave": np.sin(2 * z) + noise[2] / 2,
        "bowl": z**2 + noise[3],
        "spread": np.exp(z / 2) * noise[4],
        "flag": z + noise[5] > 0.5,
        "rating": np.digitize(z + noise[6], [-1.5, -0.5, 0.5, 1.5]),
    }
    return pd.DataFrame(columns), {"given": z}


def lagged(rng: np.random.Generator, rows: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Unrelated series, but that b follows a by two rows."""
    memories = {"a": 0.3, "b": 0.3, "c": 0, "d": 0.5, "e": 0.8, "f": 0.8, "g": 0.95, "h": 0.95}
    frame = pd.DataFrame({name: autoregressive(rng, m, rows) for name, m in memories.items()})
    return frame.assign(b=frame.b + 0.8 * np.roll(frame.a, 2), f=frame.f > 0.5), {"lag": 3}
