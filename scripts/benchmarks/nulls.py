"""Independent sides shaped like real tables, on which a test must keep its level."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from fmca.tables.arrays import Array, Index

Generator = np.random.Generator
Column = Callable[[Generator, int], Any]


def _labels(rng: Generator, rows: int, count: int) -> Any:
    shares = 1 / np.arange(1, count + 1)
    return rng.choice([f"label {i}" for i in range(count)], rows, p=shares / shares.sum())


def _heaped(rng: Generator, rows: int) -> Array:
    """Ages, of which half are rounded to a multiple of 5."""
    ages = rng.gamma(9, 4, rows).round()
    return np.where(rng.random(rows) < 0.5, 5 * (ages / 5).round(), ages)


def _mixed(rng: Generator, rows: int) -> pd.DataFrame:
    names = ("zero-inflated", "ordinal", "few labels", "flag")
    return pd.DataFrame({name: COLUMNS[name](rng, rows) for name in names})


COLUMNS: dict[str, Column] = {
    "normal": lambda rng, rows: rng.standard_normal(rows),
    "Cauchy": lambda rng, rows: rng.standard_cauchy(rows),
    "zero-inflated": lambda rng, rows: (rng.random(rows) < 0.7) * rng.lognormal(size=rows),
    "mostly zero": lambda rng, rows: (rng.random(rows) < 0.1) * rng.lognormal(size=rows),
    "amounts": lambda rng, rows: rng.lognormal(6, 2, rows).round(),
    "rounded": lambda rng, rows: rng.standard_normal(rows).round(1),
    "heaped": _heaped,
    "censored": lambda rng, rows: rng.standard_normal(rows).clip(-0.5, 1),
    "counts": lambda rng, rows: rng.negative_binomial(1, 0.1, rows),
    "digits": lambda rng, rows: rng.integers(0, 10, rows),
    "ordinal": lambda rng, rows: rng.binomial(4, 0.7, rows),
    "flag": lambda rng, rows: rng.random(rows) < 0.3,
    "rare flag": lambda rng, rows: rng.random(rows) < 0.05,
    "very rare flag": lambda rng, rows: rng.random(rows) < 0.005,
    "few labels": lambda rng, rows: _labels(rng, rows, 4),
    "many labels": lambda rng, rows: _labels(rng, rows, 60),
    "survey": lambda rng, rows: rng.binomial(4, rng.beta(2, 2, (rows, 1)), (rows, 4)),
    "mixed frame": _mixed,
}


@dataclass(frozen=True)
class Null:
    """Draws x, u and the test's other arguments."""

    draw: Callable[[Generator], tuple[Any, Any, dict[str, Any]]]


def autoregressive(rng: Generator, memory: float, *shape: int) -> Array:
    """Stationary AR(1) series of unit variance, along the last axis."""
    noise = rng.standard_normal(shape)
    noise[..., 1:] *= np.sqrt(1 - memory**2)
    return np.asarray(lfilter([1], [1, -memory], noise))


def _rows(x: str, u: str, rows: int) -> tuple[str, Null]:
    null = Null(lambda rng: (COLUMNS[x](rng, rows), COLUMNS[u](rng, rows), {}))
    return f"{x} and {u}, {rows:,} rows", null


def _copies(rng: Generator) -> tuple[Any, Any, dict[str, Any]]:
    x, u = rng.standard_normal((2, 200)).repeat(rng.geometric(0.25, 200), axis=1)
    return x, u, {}


def _subjects(sizes: Callable[[Generator], Index], noise: float, flag: bool = False) -> Null:
    def draw(rng: Generator) -> tuple[Any, Any, dict[str, Any]]:
        counts = sizes(rng)
        group = rng.permutation(np.arange(len(counts)).repeat(counts))
        x, u = rng.standard_normal((2, len(counts)))[:, group]
        x, u = x + noise * rng.standard_normal(len(x)), u + noise * rng.standard_normal(len(u))
        return x, u > 1 if flag else u, {"groups": group}

    return Null(draw)


def _recordings(count: int, shortest: int, longest: int, lag: int | None) -> Null:
    def draw(rng: Generator) -> tuple[Any, Any, dict[str, Any]]:
        kept = np.arange(longest) < rng.integers(shortest, longest + 1, (count, 1))
        x, u = autoregressive(rng, 0.9, 2, count, longest) + rng.standard_normal((2, count, 1))
        return x[kept], u[kept], {"groups": kept.nonzero()[0], "lag": lag}

    return Null(draw)


def _series(memory: float, rows: int, lag: int, shape: Callable[[Array], Any] = np.asarray) -> Null:
    def draw(rng: Generator) -> tuple[Any, Any, dict[str, Any]]:
        x, u = shape(autoregressive(rng, memory, 2, rows))
        return x, u, {"lag": lag}

    return Null(draw)


def _own_past(rng: Generator) -> tuple[Any, Any, dict[str, Any]]:
    series = COLUMNS["zero-inflated"](rng, 300)
    return series, series, {"lag": 2}


def _month(rng: Generator) -> tuple[Any, Any, dict[str, Any]]:
    return np.arange(600) % 12, autoregressive(rng, 0.5, 600), {"lag": 0}


def nulls() -> dict[str, Null]:
    """Every case, by name."""
    independent_rows = [
        _rows("normal", "Cauchy", 50),
        _rows("ordinal", "ordinal", 50),
        _rows("censored", "few labels", 50),
        _rows("mostly zero", "mostly zero", 100),
        _rows("survey", "flag", 100),
        _rows("zero-inflated", "digits", 200),
        _rows("zero-inflated", "zero-inflated", 200),
        _rows("rounded", "rounded", 200),
        _rows("mixed frame", "mixed frame", 200),
        _rows("censored", "censored", 500),
        _rows("heaped", "ordinal", 500),
        _rows("many labels", "many labels", 500),
        _rows("rare flag", "rare flag", 500),
        _rows("counts", "heaped", 1000),
        _rows("very rare flag", "amounts", 1000),
        _rows("mixed frame", "rare flag", 1000),
        _rows("many labels", "counts", 2000),
        _rows("survey", "rounded", 2000),
        _rows("amounts", "rare flag", 5000),
        _rows("mostly zero", "heaped", 5000),
    ]
    return dict(independent_rows) | {
        "200 rows, copied as by a join": Null(_copies),
        "30 subjects of 10 rows": _subjects(lambda _: np.full(30, 10), 0.3),
        "40 schools of 1 to hundreds of rows": _subjects(
            lambda rng: np.ceil(rng.lognormal(2.5, 1.2, 40)).astype(int), 1.0
        ),
        "100 families of 1 to 4 rows, a flag": _subjects(
            lambda r: r.integers(1, 5, 100), 0.5, True
        ),
        "20 recordings of 10 to 40 rows, lag 1": _recordings(20, 10, 40, 1),
        "20 recordings of 30 rows, no lag given": _recordings(20, 30, 30, None),
        "3 recordings of 200 to 600 rows, lag 0": _recordings(3, 200, 600, 0),
        "AR(0.95) series, 1,000 rows, lag 0": _series(0.95, 1000, 0),
        "rounded AR(0.8) series, 300 rows, lag 3": _series(0.8, 300, 3, np.round),
        "rainfall-like series, 500 rows, lag 1": _series(0.7, 500, 1, lambda s: s.clip(min=0.5)),
        "white noise and its own past, 300 rows": Null(_own_past),
        "the month and an AR(0.5) series, 600 rows": Null(_month),
    }
