"""The dependence of one column on another, quickly enough for thousands of pairs."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from scipy.special import chdtri
from torch import Tensor

from fmca.bases.unranked import Values
from fmca.bases.views import views_of
from fmca.errors import InputError
from fmca.errors.warning import held_warnings
from fmca.inference.conditional.conditioning import condition
from fmca.inference.sampling.clustering import autocorrelation, bartlett
from fmca.inference.sampling.folds import FOLDS, independent_units
from fmca.inference.sampling.prepare import MIN_ROWS
from fmca.inference.sampling.regression import correlations, residuals
from fmca.inference.sampling.sample import Sample
from fmca.inference.testing.halves import focused_half
from fmca.inference.testing.pair_moments import Folds, PairMoments, Stack, orthonormal
from fmca.inference.testing.pair_tests import PairViews, by_signs
from fmca.inference.testing.partial_tests import ROWS_PER_FUNCTION
from fmca.inference.testing.shuffles import LEVEL
from fmca.inference.testing.variables import Variable
from fmca.tables.arrays import Array, Index, Mask
from fmca.tables.design import DesignMatrix

UNITS = 100  # Bundles of rows, of whole groups, or of time.
STACKED = 400  # Bases in one stack, which holds columns of like width.
WIDTHS = 3, 12, 24


@dataclass(frozen=True, eq=False)
class _Column:
    """A column's bases, each row times the root of its weight. They are 0 where it has a gap.

    Attributes:
        bases: the constant, and then the independence test's, from coarse to fine.
        present: which rows have a value.
        side: gives some of those rows, encoded.
        functions: how many functions of z have been taken out.
        memory: in a series, the autocorrelation at each lag.
    """

    bases: Tensor
    present: Mask
    side: Callable[[Index], DesignMatrix]
    functions: int = 0
    memory: Any = 1.0

    @classmethod
    def of(cls, sides: Callable[[Index], DesignMatrix], present: Mask, table: Sample) -> "_Column":
        places = np.flatnonzero(present)
        side, weights, known = sides(places), table.weights[places], None
        if not np.ptp(side.rows, axis=0).any():
            return cls(torch.zeros(len(table), 1), present, sides)
        if table.z is not None:
            try:
                with held_warnings():
                    adjusted = condition(replace(table[present], x=side, u=side), ROWS_PER_FUNCTION)
            except InputError:  # The column has too few rows for so many given ones.
                return cls(torch.zeros(len(table), 1), present, sides)
            side, known = adjusted.sample.x, adjusted.basis
        own = views_of(side, np.random.default_rng(0)).features
        own = own if known is None else residuals(own, known, weights)
        own = torch.nn.functional.pad(own, (1, 0), value=len(own) ** -0.5)
        if table.weight is not None:
            own = own * torch.from_numpy(weights).sqrt()[:, None]
        bases = own = orthonormal(own)
        if len(own) < len(table):
            bases = own.new_zeros(len(table), own.shape[1])
            bases.index_copy_(0, torch.from_numpy(places), own)
        memory = autocorrelation(bases[:, 1:3].numpy()).max(1, initial=0) if table.serial else 1.0
        return cls(bases, present, sides, 0 if known is None else known.shape[1], memory)

    def on(self, rows: Index, table: Sample) -> "_Column":
        """On the rows of this smaller ``table`` alone. What z explains may differ there."""
        every = np.ones(len(rows), bool)
        if table.z is not None and len(rows) < len(self.present):
            return self.of(self.side(rows).__getitem__, every, table)
        return replace(self, bases=orthonormal(self.bases[torch.from_numpy(rows)]), present=every)

    def earlier(self, lag: int, age: Index) -> "_Column":
        known = age >= lag
        bases = self.bases.roll(lag, 0) * torch.from_numpy(known)[:, None]
        present = np.roll(self.present, lag) & known
        return replace(self, bases=bases, present=present, side=lambda rows: self.side(rows - lag))


def findings(
    left: Sequence[Variable],
    right: Sequence[Variable],
    table: Sample,
    age: Index,
    lag: int,
    every: bool,
) -> pd.DataFrame:
    """Each of ``left`` against ``every`` one of ``right``, or against those that come after it.

    The ``table`` has no sides, and says how the rows belong together. Independent ones are in a
    random order. In a series, ``age`` counts the rows before each, and every ``lag`` up to this one
    is tried. The lags share the level (Bonferroni). A pair with too few rows has only NaN.
    """
    variables = {variable.place: variable for variable in (*left, *right)}
    columns = {n: _Column.of(v.side, v.present, table) for n, v in variables.items()}
    xs, us = ({v.place: columns[v.place] for v in side} for side in (left, right))
    parts = [_findings(xs, us, variables, table, 0)]
    ways = [(xs, us)] if every or xs.keys() == us.keys() else [(xs, us), (us, xs)]
    for back, (early, late) in itertools.product(range(1, lag + 1), ways):
        shifted = {place: column.earlier(back, age) for place, column in early.items()}
        parts.append(_findings(shifted, late, variables, table, back))
    found = pd.concat(parts, ignore_index=True)
    if not lag:
        return found
    pair = np.minimum(found.x, found.u) * (max(variables) + 1) + np.maximum(found.x, found.u)
    tries, least = 1 + lag * (1 if every else 2), found.pvalue.groupby(pair).transform("min")
    clear = found.assign(pair=pair, pvalue=np.minimum(least * tries, 1))[
        ~(found.pvalue > np.maximum(least, LEVEL / tries))
    ]
    strongest = clear.sort_values("max_correlation", ascending=False, kind="stable")
    return strongest.drop_duplicates("pair").drop(columns="pair")


def _findings(
    xs: dict[int, _Column],
    us: dict[int, _Column],
    variables: dict[int, Variable],
    table: Sample,
    lag: int,
) -> pd.DataFrame:
    """Of each of ``us`` against each of ``xs``, which are ``lag`` rows before them."""
    found = pd.DataFrame(
        [row for block in _blocks(xs, us, table, lag) for row in block],
        columns=["x", "u", "rows", "max_correlation", "pvalue", "design_effect"],
    )
    places = list(zip(found.x, found.u, strict=True))
    for row, (x, u) in enumerate(places):
        if (variables[x].is_many_labels or variables[u].is_many_labels) and (
            len(rows := np.flatnonzero(xs[x].present & us[u].present)) >= MIN_ROWS
        ):
            both = replace(table[rows], x=xs[x].side(rows), u=us[u].side(rows))
            if (half := focused_half(both)) is not None:
                whole = np.ones(len(half), bool)
                f, g = (_Column.of(side.__getitem__, whole, half) for side in (half.x, half.u))
                more = _alone(f, g, half)
                found.loc[row, "max_correlation"] = max(found.max_correlation[row], more[1])
                found.loc[row, "pvalue"] = min(2 * min(found.pvalue[row], more[2]), 1.0)
    linear = _linear(xs, us, variables, table, lag)
    found["linear_correlation"] = line = np.array([linear[pair] for pair in places], float)
    # A line needs no rows to choose it. Given z, it leaves curves of z in both sides.
    sure = (line**2 * found.rows / found.pop("design_effect") > chdtri(1, LEVEL)) & (not table.z)
    found["max_correlation"] = np.fmax(found.max_correlation, np.abs(line).clip(max=sure))
    found.loc[found.rows < MIN_ROWS, ["max_correlation", "linear_correlation", "pvalue"]] = np.nan
    return found.assign(lag=lag)


def _blocks(
    xs: dict[int, _Column], us: dict[int, _Column], table: Sample, lag: int
) -> Iterator[list[tuple[float, ...]]]:
    """For each two stacks, the places of their pairs with what ``_measured`` gives."""
    once, folds = not lag and xs.keys() == us.keys(), _folds(table)
    left = list(_stacks(xs, folds))
    right = left if once else list(_stacks(us, folds))
    for number, (of_x, x) in enumerate(left):
        for of_u, u in right[number if once else 0 :]:
            first, second = np.nonzero((np.less if x is u else np.not_equal).outer(of_x, of_u))
            places = np.array([of_x[first], of_u[second]])
            if places.size:
                pairs = [(xs[a], us[b]) for a, b in places.T]
                found = _measured(PairMoments.of(x, u, first, second), pairs, table)
                yield list(zip(*(np.sort(places, 0) if once else places), *found, strict=True))


def _stacks(columns: dict[int, _Column], folds: Folds) -> Iterator[tuple[Index, Stack]]:
    places, widths = np.array([(n, c.bases.shape[1]) for n, c in columns.items()]).T
    kinds = np.searchsorted(WIDTHS, widths - 1)
    for kind in np.unique(kinds):
        alike = places[kinds == kind]
        count = -(-len(alike) * max(widths[kinds == kind].max(), WIDTHS[1]) // STACKED)
        for part in np.array_split(alike, count):
            bases, present = ([getattr(columns[n], k) for n in part] for k in ("bases", "present"))
            yield part, Stack(bases, present, folds)


def _folds(table: Sample) -> Folds:
    if table.group is None:
        ends = np.arange(FOLDS + 1) * len(table) // FOLDS
        return list(itertools.starmap(slice, itertools.pairwise(ends)))
    unit = independent_units(table, FOLDS)
    return [np.flatnonzero(unit == fold) for fold in range(unit.max() + 1)]


def _alone(x: _Column, u: _Column, table: Sample) -> Array:
    """``_measured`` of one pair, on its own rows."""
    rows, first = np.flatnonzero(x.present & u.present), np.zeros(1, np.intp)
    table = table[rows]
    x, u = x.on(rows, table), u.on(rows, table)
    f, g = (Stack([side.bases], [side.present], _folds(table)) for side in (x, u))
    return np.ravel(_measured(PairMoments.of(f, g, first, first), [(x, u)], table))


def _measured(
    moments: PairMoments, pairs: list[tuple[_Column, _Column]], table: Sample
) -> tuple[Index, Array, Array, Array]:
    """Each pair's rows, held-out correlation, p-value and design effect."""
    views, rows = PairViews(moments), moments.rows.sum(1).long().numpy()
    effect = np.array([bartlett(x.memory * u.memory) if table.serial else 1.0 for x, u in pairs])
    # Residuals hold fewer independent rows, and rows that stand for several observations hold more.
    functions = np.array([max(x.functions, u.functions) for x, u in pairs])
    efficiency = (1 - functions / rows.clip(min=1)) / np.square(table.noises / table.weights).mean()
    by_view = views.pvalues(efficiency)
    correlation, pvalue = views.held_out(), by_view.min(1).clip(max=1)
    plain = table.group is None and table.weight is None and table.z is None and not table.serial
    for n in np.flatnonzero((rows >= MIN_ROWS) & (~moments.even | ((pvalue < 1) & (not plain)))):
        if not moments.even[n]:
            _, correlation[n], pvalue[n], _ = _alone(*pairs[n], table)
            continue
        weights = moments.f.weights[n], moments.g.weights[n]
        products = _by_unit(pairs[n], weights, replace(table, z=None, design_effect=effect[n]))
        pvalue[n] = 1  # A view counts as far as the signs of its units bear it out.
        for view in np.argsort(by_view[n]):
            if by_view[n, view] < pvalue[n]:
                a, b = views.sizes[n, view]
                signs = by_signs(products[:, :a, :b], efficiency[n]) / views.shares[n, view]
                pvalue[n] = min(pvalue[n], max(by_view[n, view], signs))
    return rows, correlation, pvalue, effect


def _by_unit(pair: Sequence[_Column], weights: Sequence[Tensor], table: Sample) -> Array:
    """The products of a pair's bases in each independent unit of its rows."""
    rows = np.flatnonzero(pair[0].present & pair[1].present)
    unit = independent_units(table[rows], UNITS)
    order = torch.from_numpy(rows[np.argsort(unit, kind="stable")])
    ends = np.bincount(unit).cumsum()
    f, g = (np.split(side.bases.index_select(0, order).numpy(), ends[:-1]) for side in pair)
    products = torch.from_numpy(np.stack([a.T @ b for a, b in zip(f, g, strict=True)])).double()
    of_f, of_g = (w[: side.bases.shape[1]] for w, side in zip(weights, pair, strict=True))
    return (of_f.T @ products @ of_g).numpy()


def _linear(
    xs: dict[int, _Column],
    us: dict[int, _Column],
    variables: dict[int, Variable],
    table: Sample,
    lag: int,
) -> dict[tuple[int, int], float]:
    """Pearson's correlation of each pair; with a z, the partial one."""

    def values(place: int, column: _Column, back: int) -> Array:
        own = variables[place].values
        return np.where(column.present, np.nan if own is None else np.roll(own, back), np.nan)

    x = np.stack([values(*each, lag) for each in xs.items()], 1)
    u = np.stack([values(*each, 0) for each in us.items()], 1)
    known = None if table.z is None else Values.of(table.z)(table.z.rows)
    found = correlations(x, u, table.weights, known)
    return dict(zip(itertools.product(xs, us), found.ravel(), strict=True))
