"""The dependence of one column on another, quickly enough for thousands of pairs.

As in the independence test, each side has bases from coarse to fine, and each pairing of them, a
view, gives a sum of eigenvalues. A screen needs p-values far smaller than shuffles can resolve, so
here that sum is compared with a χ² distribution, which is corrected for rare values and groups.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from scipy.special import chdtrc

from fmca.arrays import Array, Index
from fmca.inference.sampling.folds import FOLDS
from fmca.inference.sampling.prepare import MIN_ROWS
from fmca.inference.spectrum.crossfit import pooled
from fmca.inference.testing.variables import Variable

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


@dataclass(frozen=True)
class _Bases:
    """Features that are centred and orthonormal on some rows, with their higher moments."""

    values: Array
    skewness: Array
    kurtosis: Array

    @classmethod
    def of(cls, features: Array) -> "_Bases":
        """Gram-Schmidt in order, which leaves out what adds nothing on these rows."""
        centred = features - features.mean(0)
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

    def __init__(self, variable: Variable) -> None:
        self.variable, self.present = variable, variable.present
        self.features = variable.features()
        self.own = _Bases.of(self.features[self.present])

    def on(self, rows: Index) -> _Bases:
        return self.own if len(rows) == len(self.own.values) else _Bases.of(self.features[rows])


def findings(
    left: Sequence[Variable], right: Sequence[Variable], unit: Index | None, every: bool
) -> list[Finding]:
    """Each of ``left`` against ``every`` one of ``right``, or against those that come after it.

    The rows are in a random order. If they have groups, ``unit`` ascends, and numbers the blocks
    of whole groups.
    """
    others = {variable.place: _Column(variable) for variable in right}
    found = []
    for variable in left:
        x = others.get(variable.place) or _Column(variable)
        found += [_finding(x, u, unit) for p, u in others.items() if every or p > variable.place]
    return found


def _finding(x: _Column, u: _Column, unit: Index | None) -> Finding:
    rows, places = np.flatnonzero(x.present & u.present), (x.variable.place, u.variable.place)
    if len(rows) < MIN_ROWS:
        return Finding(*places, math.nan, math.nan, math.nan, len(rows))
    f, g = x.on(rows), u.on(rows)
    if not (f.values.size and g.values.size):
        return Finding(*places, 0.0, math.nan, 1.0, len(rows))
    # Where each unit starts. Independent rows need only be told apart into folds.
    starts = np.arange(FOLDS) * len(rows) // FOLDS
    if unit is not None:
        starts = np.flatnonzero(np.diff(unit[rows], prepend=-1))
    parts = zip(np.split(f.values, starts[1:]), np.split(g.values, starts[1:]), strict=True)
    products = np.stack([a.T @ b for a, b in parts])

    views, shares = _views(f.values.shape[1], g.values.shape[1], len(rows))
    pvalues = chdtrc(views.prod(1), _sums(products.sum(0), f, g, views))
    if unit is not None:
        pvalues = np.maximum(pvalues, [_by_signs(products[:, :a, :b]) for a, b in views])
    correlation = _held_out(f, g, products, starts, views)
    pvalue = min(float((pvalues / shares).min()), 1.0)
    return Finding(*places, correlation, _linear(x.variable, u.variable, rows), pvalue, len(rows))


def _views(of_x: int, of_u: int, rows: int) -> tuple[Index, Array]:
    """Each view's two sizes, and its share of the level (Bonferroni)."""
    first, second = (np.unique(SIZES.clip(max=width)) for width in (of_x, of_u))
    views = np.stack(np.broadcast_arrays(first[:, None], second), axis=-1).reshape(-1, 2)
    shares = np.outer(SHARES[: len(first)], SHARES[: len(second)]).ravel()
    borne = views.prod(1) * ROWS_PER_PRODUCT <= rows
    return views[borne], shares[borne] / shares[borne].sum()


def _sums(cross: Array, f: _Bases, g: _Bases, views: Index) -> Array:
    """For each view, the sum of its products' squared standard scores, lowered for rare values.

    Two rare values meet as often as a Poisson count says, whose tail is far heavier than a normal
    one. So a product counts as the deviance of the Poisson count that is as skewed and peaked.
    """
    rows = len(f.values)
    peaked = np.maximum(np.outer(f.skewness, g.skewness) ** 2, np.outer(f.kurtosis, g.kurtosis) - 6)
    step = np.sqrt(peaked / rows).clip(min=1e-4)
    excess = np.abs(cross) * (math.sqrt(rows - 1) / rows) * step
    deviances = 2 * ((1 + excess) * np.log1p(excess) - excess) / step**2
    return np.asarray(deviances.cumsum(-2).cumsum(-1)[..., *(views - 1).T])


def _by_signs(products: Array) -> float:
    """The p-value of a view if each unit's products might as well have the other sign.

    It is that of the χ² distribution with the same three moments. Centring the bases has tied the
    units together a little, for which the sum is scaled down.
    """
    flat = products.reshape(len(products), -1)
    inner = flat @ flat.T
    excess = inner.sum() * (1 - 1 / len(inner)) - inner.trace()
    if excess <= 0:
        return 1.0
    np.fill_diagonal(inner, 0)
    variance, third = 2 * np.square(inner).sum(), 8 * (inner @ inner * inner).sum()
    freedom = 8 / max(third / variance**1.5, 1e-3) ** 2
    return float(chdtrc(freedom, freedom + excess * math.sqrt(2 * freedom / variance)))


def _held_out(f: _Bases, g: _Bases, products: Array, starts: Index, views: Index) -> float:
    """The correlation of the leading pair of bases, each fold's being chosen on the others.

    They come from the clearest view, made as much finer as its strength can pay for.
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


def _linear(x: Variable, u: Variable, rows: Index) -> float:
    if x.values is None or u.values is None:
        return math.nan
    a, b = (values - values.mean() for values in (x.values[rows], u.values[rows]))
    return float(np.clip(a @ b / (math.sqrt(a @ a) * math.sqrt(b @ b) + 1e-300), -1, 1))
