"""The functions of z that are taken out of both sides, when z is given.

This is double selection (Belloni, Chernozhukov and Hansen): a family of functions is taken if it
explains either side. Each function costs a row's worth of power, and what is missed on both sides
looks like dependence. So once z clearly acts in curves, the smooth families are all taken.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fmca.bases.base import Features, dense, product
from fmca.bases.cells import Cells
from fmca.bases.interactions import Boxes, Cubic, ridge
from fmca.bases.kernel import Kernel
from fmca.bases.polynomials import Polynomials
from fmca.bases.projected import Projected
from fmca.bases.splines import Splines
from fmca.bases.unranked import Unranked, Values
from fmca.core.linalg import eigenpairs
from fmca.inference.sampling.regression import orthogonal_part
from fmca.storage import storable
from fmca.tables.design import DesignMatrix, Encoded

MAX_CANDIDATES = 1000  # Functions in one family.
TAKEN, CLEAR = 0.05, 0.03  # The p-values at which a family is taken, and shows that z is curved.
NEGLIGIBLE = 1e-7  # Of a family's variance: less is rounding.
SPREAD_ROWS = 10_000
ROUNDS = 3
FIRST_BOXES = 4
STEPPED = 0.7  # Boxes alone are the better fit if they leave this share of what a line does.
CROSSED = 4  # Up to so many columns, their products count among the smooth functions.
INDICES = 4  # Fitted means that get splines of their own.


@storable
@dataclass(frozen=True, eq=False)
class Layer:
    """A family of functions, made orthonormal and orthogonal to the layers before it.

    Attributes:
        features: of z or, with an ``index``, of those combinations of the earlier layers.
        own: the weights of those features.
        earlier: the weights of the earlier layers.
    """

    features: Features
    own: Tensor
    earlier: Tensor
    index: Tensor | None = None


@storable
@dataclass(frozen=True, eq=False)
class NuisanceBasis:
    """Functions of z that are orthonormal over the ``rows`` that they were fitted on."""

    rows: int
    layers: list[Layer]

    stored_as = "Context"

    def __call__(self, z: Encoded) -> Tensor:
        basis = torch.empty(len(z), sum(self.sizes), dtype=torch.float64)
        basis[:, 0] = self.rows**-0.5
        for layer, start in zip(self.layers, itertools.accumulate(self.sizes), strict=False):
            earlier = basis[:, :start]
            own = product(_evaluated(layer.features, layer.index, z, earlier).T, layer.own)
            basis[:, start : start + own.shape[1]] = own.addmm_(earlier, layer.earlier, alpha=-1)
        # No fitted row is longer than 1. A new one can be, where a function is extrapolated.
        return basis.div_(_lengths(basis).sqrt().clamp(min=1))

    @property
    def sizes(self) -> list[int]:
        """How many functions the constant and each layer have."""
        return [1, *(layer.own.shape[1] for layer in self.layers)]


def fit_nuisance_basis(
    z: DesignMatrix,
    targets: Tensor,
    of_x: int,
    worth: float,
    room: int,
    steep: Sequence[Features] = (),
) -> NuisanceBasis:
    """Functions of z that explain the ``targets``, which are means and then as many spreads.

    Of each, the first ``of_x`` are x's and the rest u's. ``worth`` is how many independent rows
    there are, and ``room`` limits the functions. The ``steep`` families are always taken.
    """
    distinct = np.unique(z.rows, axis=0)
    intervals = max(round(worth**0.4 / math.sqrt(max(z.scores, 1))), 2)
    growth = _Growth(z, targets, of_x, room)
    if len(distinct) <= growth.size + room / 2:  # A function for each value misses nothing.
        growth.offer(Cells(distinct.astype(np.float64)), sure=True)
    elif steep or _grow(growth, distinct, intervals, CLEAR):
        growth = _Growth(z, targets, of_x, room)
        boxes = _first_boxes(growth)
        families = [*steep, *([quadratic(z)] if 1 < z.scores <= CROSSED else []), *boxes]
        for features in [*families, *curves(z, intervals)] if z.scores else ():
            growth.offer(features, sure=True)
        _grow(growth, distinct, intervals, 0)
    return NuisanceBasis(len(z.rows), growth.layers)


def _first_boxes(growth: "_Growth") -> list[Features]:
    """They are found before the smooth families, which would blur a step. Even a line blurs it."""
    rows, count = growth.z.rows, growth.targets.shape[1] // 2
    means, left = growth.targets[:, :count], growth.left[:, :count]
    steps = Boxes.of(rows, means.numpy(), 2 * FIRST_BOXES)
    inside = steps(rows)
    missed = means - inside @ (inside.T @ means / inside.sum(0)[:, None])
    is_stepped = len(rows) > 10 * len(steps.low) and missed.var() < STEPPED * left.var()
    return [steps if is_stepped else Boxes.of(rows, left.numpy(), FIRST_BOXES)]


def value_splines(z: DesignMatrix, room: int) -> list[Features]:
    """Curves of each column's values. Ranks are rough, and a steep effect would magnify that."""
    intervals = min(round(len(z.rows) ** 0.4), room // (2 * max(z.scores, 1)) - 3)
    if not (z.scores and z.origins) or intervals < 2:
        return []
    values, whole = Values.of(z), Values.of(z, [True] * z.scores)  # A line needs the far values.
    return [
        Unranked(whole, Polynomials(z.scores, z.width - z.scores, 1, 0)),
        Unranked(values, Splines.even(values(z.rows), z.scores, intervals)),
    ]


def quadratic(z: DesignMatrix) -> Features:
    """The values, their squares, and their products."""
    return Unranked(Values.of(z), Polynomials(z.scores, z.width - z.scores, 2, 0))


def curves(z: DesignMatrix, intervals: int) -> list[Features]:
    """Curves of each column by itself."""
    return [Cubic(z.scores), Unranked(Values.of(z), Cubic(z.scores)), Splines.of(z, intervals)]


def _grow(growth: "_Growth", distinct: Encoded, intervals: int, clear: float) -> bool:
    """Offer families in rounds, until a round takes none, or one is ``clear``. Returns if it is."""
    z = growth.z
    for turn in range(ROUNDS):
        before = growth.size
        for features in curves(z, intervals) if z.scores and not turn else ():
            growth.offer(features)
        if growth.clearest < clear:
            break
        growth.offer_searched(turn, intervals)
        for features in _families(z, distinct, intervals, turn):
            growth.offer(features)
            if z.width > 1 and growth.size > growth.bent_at:
                growth.add_index_splines(intervals)
        if growth.size == before:
            break
    return growth.clearest < clear


def _families(z: DesignMatrix, distinct: Encoded, intervals: int, turn: int) -> Iterator[Features]:
    """What is offered in each round, from the small and smooth to the large and fine."""
    indicators = z.width - z.scores
    if z.scores > 1:
        for degree in (2, 3) if turn == 0 else (turn + 3,):
            if math.comb(z.scores + degree, degree) <= MAX_CANDIDATES:
                yield Polynomials(z.scores, indicators, degree, 0)
    if turn == 0 and 0 < indicators * (z.width + 2 * z.scores) <= MAX_CANDIDATES:
        yield Cubic(z.scores, crossed=True)
    if turn == 0 and len(distinct) <= min(len(z.rows) / 2, MAX_CANDIDATES):
        yield Cells(distinct.astype(np.float64))
    for place in range(z.scores if turn == 0 and z.width > 1 else 0):
        values = np.unique(z.rows[:, place]).astype(np.float64)
        if (
            4 < len(values) <= min(len(z.rows) / 4, MAX_CANDIDATES / 2)
        ):  # Numbers that may be codes.
            axis = np.eye(z.width + 2 * z.scores, 1, -place, np.float32)
            yield Projected(z.scores, axis, Cells(values[:, None]))
    if 0 < z.scores * intervals * 2 ** (turn + 1) <= MAX_CANDIDATES:
        yield Splines.of(z, intervals * 2 ** (turn + 1))
    if z.width > 1:
        yield Kernel.of(z, min(round(3 * len(z.rows) ** 0.45 * 1.6**turn), 400), 1.5 * 2**turn)


class _Growth:
    """The layers so far, and what they leave of the targets."""

    def __init__(self, z: DesignMatrix, targets: Tensor, of_x: int, room: int) -> None:
        self.of_x = (torch.arange(targets.shape[1] // 2) < of_x).repeat(2)
        self.z, self.targets, self.left = z, targets, targets - targets.mean(0)
        self.basis = torch.full((len(targets), 1), len(targets) ** -0.5, dtype=torch.float64)
        self.leverage = _lengths(self.basis)
        self.layers: list[Layer] = []
        self.most, self.bent_at, self.clearest = 2 * len(targets), 0, 1.0
        self.offer(Polynomials(z.scores, z.width - z.scores, 1, 0), sure=True)
        self.most, self.clearest = self.size + room, 1.0

    @property
    def size(self) -> int:
        return self.basis.shape[1]

    def offer(
        self, features: Features, index: Tensor | None = None, sure: bool = False, by: int = 1
    ) -> None:
        """Take a family if it helps, or else those of its functions that help by themselves.

        With ``by`` = 2 only the odd rows judge it, as the even ones chose it.
        """
        if self.size >= self.most:
            return
        raw = _evaluated(features, index, self.z.rows, self.basis)
        shared, gram = product(self.basis, raw), product(raw, raw)
        floor, gram = NEGLIGIBLE * gram.diagonal().max(), gram - shared.T @ shared
        own = _orthonormalising(gram, floor)
        left = self.left / (1 - self.leverage).clamp(min=0.1).sqrt()
        if by == 2:
            left[::2] = 0
        gains = product(left, raw) - left.T @ self.basis @ shared
        # How far chance moves a gain is a mean over the rows, which some of them give well enough.
        step = by * math.ceil(len(left) / by / SPREAD_ROWS)
        some = slice(by - 1, None, step)
        new, noise = dense(raw[some]) - self.basis[some] @ shared, left[some].square().T * step / by
        together = _either(_together(gains @ own, noise @ _lengths(new @ own)), self.of_x)
        even = left[by - 1 :: by].var(0)[:, None] * gram.diagonal().clamp(min=0) / by
        chance = torch.maximum(noise @ new.square_(), even) + 1e-9
        alone = _either(torch.erfc((gains.square() / chance / 2).sqrt()), self.of_x) * len(gram)
        self.clearest = min(self.clearest, float(together), float(alone.min()))
        room = self.most - self.size
        if not (own.shape[1] <= room and (sure or together < TAKEN)):
            chosen = alone.argsort()[: min(int((alone < TAKEN).sum()), room)]
            part = _orthonormalising(gram[chosen][:, chosen], floor)
            own = torch.zeros(len(gram), part.shape[1]).double().index_copy_(0, chosen, part)
        if own.shape[1]:
            added = product(raw.T, own) - self.basis @ (shared @ own)
            self.layers.append(Layer(features, own, shared @ own, index))
            self.basis = torch.cat([self.basis, added], dim=1)
            self.leverage += _lengths(added)
            self.left = orthogonal_part(self.left, added)

    def add_index_splines(self, intervals: int) -> None:
        """Splines of the fitted means, for a curve of some combination of the columns."""
        means = self.targets[:, : self.targets.shape[1] // 2]
        weights = self.basis.T @ (means - means.mean(0))
        lengths = weights.norm(dim=0)
        best = lengths.argsort(descending=True)[:INDICES]
        index = weights[:, best] / lengths[best].clamp(min=1e-12) * math.sqrt(len(means))
        fitted = (self.basis @ index).float().numpy()
        self.offer(Splines.of(DesignMatrix(fitted, len(best)), min(intervals, 8)), index)
        self.bent_at = self.size

    def offer_searched(self, turn: int, intervals: int) -> None:
        """Ridges and boxes that follow what is left of the means, for as long as they help."""
        even = self.z[::2]
        for _ in range(2 * ROUNDS):
            before, left = self.size, self.left[::2, : self.left.shape[1] // 2]
            found: list[Features] = [Boxes.of(even.rows, left.numpy(), 12 * 2**turn)]
            if self.z.scores > 1:
                found.append(ridge(even, left, 2 * intervals))
            self.offer(max(found, key=self._promise), by=2)
            if self.size == before:
                return

    def _promise(self, features: Features) -> float:
        """The share of the odd rows' means that a family explains, less what chance would."""
        raw = dense(features(self.z.rows[1::2]))
        functions = raw @ _orthonormalising(raw.T @ raw, NEGLIGIBLE * raw.square().sum(0).max())
        left = self.left[1::2, : self.left.shape[1] // 2]
        share = (functions.T @ left).square().sum() / (left.square().sum() + 1e-30)
        return float(share - functions.shape[1] / len(functions))


def _lengths(functions: Tensor) -> Tensor:
    """Each row's sum of squares, as a column."""
    lengths: Tensor = torch.linalg.vector_norm(functions, dim=1, keepdim=True).square()
    return lengths


def _evaluated(features: Features, index: Tensor | None, z: Encoded, basis: Tensor) -> Any:
    return features(z if index is None else (basis @ index).float().numpy())


def _orthonormalising(gram: Tensor, floor: Tensor) -> Tensor:
    """The weights of principal components at unit length, down to this sum of squares."""
    squares, axes = eigenpairs(gram)
    return axes[:, squares > floor] / squares[squares > floor].sqrt()


def _together(gains: Tensor, chance: Tensor) -> Tensor:
    """For each target, the p-value that orthonormal functions explain it, by a χ² test."""
    half = torch.tensor(max(gains.shape[1], 1) / 2)
    pvalues: Tensor = torch.special.gammaincc(half, half * _lengths(gains) / (chance + 1e-12))
    return pvalues


def _either(pvalues: Tensor, of_x: Tensor) -> Tensor:
    """Fisher's combination of each side's least p-value. What explains both matters most."""
    sides = [pvalues[side].amin(0) * side.sum() for side in (of_x, ~of_x)]
    product = torch.stack(sides).clamp(1e-100, 1).prod(0)
    return product * (1 - product.log())
