"""The dependence of one column on another, quickly enough for thousands of pairs.

As in the independence test, each side has bases from coarse to fine, and each pairing of them, a
view, gives a sum of eigenvalues. A screen needs p-values far smaller than shuffles can resolve, so
here that sum is compared with a χ² distribution, which is corrected for rare values and groups.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from scipy.special import chdtrc, chdtri

from fmca.bases.unranked import Values
from fmca.bases.views import MAX_LABELS, views_of
from fmca.inference.conditional.conditioning import condition
from fmca.inference.sampling.clustering import autocorrelation, bartlett
from fmca.inference.sampling.folds import FOLDS, independent_units
from fmca.inference.sampling.prepare import MIN_ROWS
from fmca.inference.sampling.regression import residuals
from fmca.inference.sampling.sample import Sample
from fmca.inference.spectrum.crossfit import pooled
from fmca.inference.testing.halves import focused_half
from fmca.inference.testing.partial_tests import ROWS_PER_FUNCTION
from fmca.inference.testing.shuffles import LEVEL
from fmca.inference.testing.variables import Variable
from fmca.tables.arrays import Array, Index

UNITS = 100  # Bundles of rows, of whole groups, or of time.
SIZES = np.array([1, 2, 4, 8, 14, 24, 1000])
SHARES = 1 / np.arange(1, len(SIZES) + 1) ** 1.5  # Of the level. Coarse views get most.
ROWS_PER_PRODUCT = 3  # A view with more products of bases than the rows can bear is not used.
OVERFIT = 0.015  # The share of a correlation that finer bases may cost.
ROUGHNESS = 0.5  # In rows: the ridge that each basis has more than the one before it.
RIDGE, NEW = 1e-9, 1e-5  # A feature counts if it has this much variance beyond those before it.


class Finding(NamedTuple):
    """What is known of one pair of columns. A pair with too few rows has only NaN."""

    x: int
    u: int
    max_correlation: float
    linear_correlation: float
    pvalue: float
    rows: int
    lag: int = 0


@dataclass(frozen=True)
class _Bases:
    """Features that are centred and orthonormal on some rows, with their higher moments."""

    values: Array
    skewness: Array
    kurtosis: Array

    @classmethod
    def of(cls, features: Array, weight: Array | None) -> "_Bases":
        """Gram-Schmidt in order, which leaves out what adds nothing on these rows.

        Each row is multiplied by the root of its weight, so that sums of products are weighted.
        """
        centred = features - np.average(features, 0, weight)
        centred = centred if weight is None else centred * np.sqrt(weight / weight.mean())[:, None]
        gram = centred.T @ centred / len(centred)
        kept = np.linalg.cholesky(gram + RIDGE * np.eye(len(gram))).diagonal() ** 2 > NEW
        mixing = np.zeros((len(gram), kept.sum()))
        if kept.any():
            lower = np.linalg.cholesky(gram[np.ix_(kept, kept)] + RIDGE * np.eye(kept.sum()))
            # Not SciPy's triangular solver: its threads and NumPy's would wait for each other.
            mixing[kept] = np.linalg.inv(lower).T
        values = centred @ mixing
        squares = np.square(values)
        third, fourth = (np.einsum("ij,ij->j", squares, v) / len(values) for v in (values, squares))
        return cls(values, third, fourth - 3)


class _Column:
    """A variable with its features, and its bases on all the rows that it has."""

    def __init__(self, variable: Variable, table: Sample) -> None:
        self.variable, self.present, self.table = variable, variable.present, table
        self.features, self.functions = variable.features(table)
        self.own = self._bases(np.flatnonzero(self.present))
        self.memory = autocorrelation(self.features[:, :2]).max(1) if table.serial else np.ones(1)

    def on(self, rows: Index) -> _Bases:
        return self.own if len(rows) == len(self.own.values) else self._bases(rows)

    def _bases(self, rows: Index) -> _Bases:
        weight = self.table.weight
        return _Bases.of(self.features[rows], None if weight is None else weight[rows])


def findings(
    left: Sequence[Variable],
    right: Sequence[Variable],
    table: Sample,
    age: Index,
    lag: int,
    every: bool,
) -> list[Finding]:
    """Each of ``left`` against ``every`` one of ``right``, or against those that come after it.

    The ``table`` has no sides, and says how the rows belong together. Independent ones are in a
    random order. In a series, ``age`` counts the rows before each, and every ``lag`` up to this one
    is tried. The lags share the level (Bonferroni).
    """
    others = {variable.place: _Column(variable, table) for variable in right}
    found = []
    for variable in left:
        x = others.get(variable.place) or _Column(variable, table)
        for u in (u for place, u in others.items() if every or place > variable.place):
            ways = [(x, u, back) for back in range(lag + 1)]
            ways += [] if every else [(u, x, back) for back in range(1, lag + 1)]
            tried = [_finding(*way, age) for way in ways]
            least = np.fmin.reduce([each.pvalue for each in tried])
            clear = [each for each in tried if not each.pvalue > max(least, LEVEL / len(ways))]
            best = max(clear, key=lambda each: np.nan_to_num(each.max_correlation, nan=-1))
            found.append(best._replace(pvalue=np.minimum(least * len(ways), 1.0)))
    return found


def _finding(x: _Column, u: _Column, lag: int, age: Index) -> Finding:
    """Of u against x, ``lag`` rows before it."""
    rows = np.flatnonzero(np.roll(x.present, lag) & u.present & (age >= lag))
    places, table = (x.variable.place, u.variable.place), x.table
    if len(rows) < MIN_ROWS:
        return Finding(*places, math.nan, math.nan, math.nan, len(rows))
    table = replace(table, design_effect=bartlett(x.memory * u.memory)) if table.serial else table
    table = table if len(rows) == len(table) else table[rows]
    functions = max(x.functions, u.functions)
    correlation, pvalue = _measured(x.on(rows - lag), u.on(rows), table, functions)
    if any(
        side.variable.labels and side.variable.codes[side.present].max() >= MAX_LABELS
        for side in (x, u)
    ):
        sides = x.variable.side(rows - lag), u.variable.side(rows)
        if (half := focused_half(replace(table, x=sides[0], u=sides[1]))) is not None:
            more = _measured(*_bases_of(half), half, functions)
            correlation, pvalue = max(correlation, more[0]), min(2 * min(pvalue, more[1]), 1.0)
    linear = _linear(x.variable[rows - lag], u.variable[rows], table)
    # Given z, a line in z leaves its curves in both sides, so that correlation proves nothing.
    if table.z is None and linear**2 * len(rows) / table.design_effect > chdtri(1, LEVEL):
        correlation = max(correlation, abs(linear))  # A line needs no rows to choose it.
    return Finding(*places, correlation, linear, pvalue, len(rows), lag)


def _bases_of(half: Sample) -> tuple[_Bases, _Bases]:
    f, g = (
        views_of(side, np.random.default_rng(0)).features.double().numpy()
        for side in (half.x, half.u)
    )
    if half.z is not None:
        known = condition(half, ROWS_PER_FUNCTION).basis.numpy()
        f, g = (residuals(side, known, half.weights) for side in (f, g))
    return _Bases.of(f * len(f) ** 0.5, half.weight), _Bases.of(g * len(g) ** 0.5, half.weight)


def _measured(f: _Bases, g: _Bases, table: Sample, functions: int) -> tuple[float, float]:
    """The held-out correlation and the p-value. So many ``functions`` of z have been taken out."""
    if not (f.values.size and g.values.size):
        return 0.0, 1.0
    plain = table.group is None and table.weight is None and table.z is None and not table.serial
    # Where each unit starts. Plain rows need only be told apart into folds.
    starts, share = np.arange(FOLDS) * len(table) // FOLDS, table.noises / table.weights
    if not plain:
        order = np.argsort(unit := independent_units(table, UNITS), kind="stable")
        starts, share = np.flatnonzero(np.diff(unit[order], prepend=-1)), share[order]
        f, g = (replace(side, values=side.values[order]) for side in (f, g))
    parts = zip(np.split(f.values, starts[1:]), np.split(g.values, starts[1:]), strict=True)
    products = np.stack([a.T @ b for a, b in parts])
    views, shares = _views(f.values.shape[1], g.values.shape[1], len(table))
    # Residuals hold fewer rows' worth, and rows that stand for several observations hold more.
    worth = (1 - functions / len(table)) / np.square(share).mean()
    pvalues = chdtrc(views.prod(1), _sums(products.sum(0), f, g, views, worth))
    if not plain:
        pvalues = np.maximum(pvalues, [_by_signs(products[:, :a, :b], worth) for a, b in views])
    return _held_out(f, g, products, starts, views), min(float((pvalues / shares).min()), 1.0)


def _views(of_x: int, of_u: int, rows: int) -> tuple[Index, Array]:
    """Each view's two sizes, and its share of the level (Bonferroni)."""
    first, second = (np.unique(SIZES.clip(max=width)) for width in (of_x, of_u))
    views = np.stack(np.broadcast_arrays(first[:, None], second), axis=-1).reshape(-1, 2)
    shares = np.outer(SHARES[: len(first)], SHARES[: len(second)]).ravel()
    borne = views.prod(1) * ROWS_PER_PRODUCT <= rows
    return views[borne], shares[borne] / shares[borne].sum()


def _sums(cross: Array, f: _Bases, g: _Bases, views: Index, worth: float = 1) -> Array:
    """For each view, the sum of its products' squared standard scores, lowered for rare values.

    Two rare values meet as often as a Poisson count says, whose tail is far heavier than a normal
    one. So a product counts as the deviance of the Poisson count that is as skewed and peaked.
    """
    rows = worth * len(f.values)
    peaked = np.maximum(np.outer(f.skewness, g.skewness) ** 2, np.outer(f.kurtosis, g.kurtosis) - 6)
    step = np.sqrt(peaked / rows).clip(min=1e-4)
    excess = np.abs(cross) * (math.sqrt(rows - 1) / len(f.values)) * step
    deviances = 2 * ((1 + excess) * np.log1p(excess) - excess) / step**2
    return np.asarray(deviances.cumsum(-2).cumsum(-1)[..., *(views - 1).T])


def _by_signs(products: Array, worth: float) -> float:
    """The p-value of a view if each unit's products might as well have the other sign.

    It is that of the χ² distribution with the same three moments. Centring the bases has tied the
    units together a little, for which the sum is scaled down.
    """
    flat = products.reshape(len(products), -1)
    inner = flat @ flat.T
    excess = inner.sum() * (1 - 1 / len(inner)) * worth - inner.trace()
    if excess <= 0:
        return 1.0
    np.fill_diagonal(inner, 0)
    variance, third = 2 * np.square(inner).sum(), 8 * (inner @ inner * inner).sum()
    freedom = 8 / max(third / variance**1.5, 1e-3) ** 2
    return float(chdtrc(freedom, freedom + excess * math.sqrt(2 * freedom / variance)))


def _held_out(f: _Bases, g: _Bases, products: Array, starts: Index, views: Index) -> float:
    """The correlation of the leading pair of bases, each fold's being chosen on the others.

    They come from the clearest view, made as much finer as its strength can pay for. Bases that are
    orthonormal already let this reuse the test's products, which ``CrossFit`` would form anew.
    """
    folds, rows = np.unique(np.arange(FOLDS) * len(products) // FOLDS), len(f.values)
    others = products.sum(0) - np.add.reduceat(products, folds)
    excess = _sums(others / (1 - 1 / FOLDS) ** 0.5, f, g, views) - views.prod(1)
    best = (excess / views.prod(1) ** 0.5).argmax(1)
    strength = (excess[range(len(folds)), best] / (rows * (1 - 1 / FOLDS))).clip(0, 1)
    finest = (OVERFIT * rows * strength / (1.1 - strength)).astype(int)
    ends, sums = [*starts[folds[1:]], rows], np.zeros(3)
    for cross, size, start, end in zip(
        others, np.maximum(views[best], finest[:, None]), starts[folds], ends, strict=True
    ):
        held = f.values[start:end, : size[0]], g.values[start:end, : size[1]]
        of_f, of_g = (_whitening(side, rows) for side in held)
        left, _, right = np.linalg.svd(of_f @ cross[: size[0], : size[1]] @ of_g.T, False)
        a, b = held[0] @ (left[:, 0] @ of_f), held[1] @ (right[0] @ of_g)
        a, b = (side * math.sqrt(rows - len(side)) for side in (a, b))
        sums += a @ a, b @ b, a @ b
    return float(pooled(torch.from_numpy(sums), rows).clamp(0, 1)) if len(folds) > 1 else 0.0


def _whitening(held: Array, rows: int) -> Array:
    """For the rows that are not ``held`` out. Of equally good bases, it prefers the coarser."""
    ridge = ROUGHNESS * np.arange(1, held.shape[1] + 1)
    return np.linalg.inv(np.linalg.cholesky(np.diag(rows + ridge) - held.T @ held))


def _linear(x: Variable, u: Variable, table: Sample) -> float:
    """Pearson's correlation; with a z, the partial one."""
    if x.values is None or u.values is None:
        return math.nan
    known = np.ones((len(table), 1))
    if table.z is not None:
        known = np.hstack([known, Values.of(table.z)(table.z.rows)])
    a, b = residuals(np.stack([x.values, u.values], 1), known, table.weights).T * table.weights**0.5
    return float(np.clip(a @ b / (math.sqrt(a @ a) * math.sqrt(b @ b) + 1e-300), -1, 1))
