"""What a fitted model's bases are made of: which columns carry them, and with which sign."""

import math
from collections.abc import Hashable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from scipy.special import chdtri
from sklearn.preprocessing import PolynomialFeatures

from fmca.core.decomposition import decompose
from fmca.core.moments import Moments
from fmca.errors import InputError
from fmca.estimators.fitted import Fitted
from fmca.inference.sampling.clustering import group_sums
from fmca.inference.sampling.prepare import MIN_ROWS
from fmca.inference.sampling.regression import correlations, residuals
from fmca.inference.sampling.seeds import seed_from
from fmca.inference.spectrum.importance import MOST_ROWS, importances
from fmca.tables.arrays import Array, Index
from fmca.tables.column import LABELS, Column
from fmca.tables.columns import Columns
from fmca.tables.encoding import Encoder
from fmca.tables.series import Timeline
from fmca.tables.weights import weights_of

FOLLOWS = 0.75  # Of a basis's variance. If earlier bases give so much, it is a function of them.
MOST = 0.8  # Of the evidence. A stratum that holds so much is named.
MAX_DEGREE, MAX_TERMS = 6, 60


class Part(NamedTuple):
    """A column at one lag, in the rows that are explained."""

    name: Hashable
    lag: int
    column: Column

    @property
    def title(self) -> Hashable:
        """How a frame's row names it."""
        return f"{self.name}, lag {self.lag}" if self.lag else self.name


class Explanation:
    """A model, and some paired rows to explain it on.

    Attributes:
        places: of the rows that can be used, in the data as it was given.
        weights: theirs, which are 1 on average.
        bases: f̂ and ĝ of those rows.
    """

    def __init__(
        self,
        model: Fitted,
        X: Any,
        U: Any,
        groups: Any = None,
        given: Any = None,
        sample_weight: Any = None,
        counts: Any = None,
    ) -> None:
        model._check_alignment(X=X, U=U, given=given, sample_weight=sample_weight, counts=counts)
        x = model._rows(0, X, groups)
        self.model, self.sides = model, (x, model._other(U, x))
        self.z = model._given(given, x.columns)
        self.rows, places = model._encode(dict(enumerate(self.sides)), self.z)
        self.places = np.arange(len(x.columns)) if places is None else places
        self.weights, self.observations = np.ones(len(self.places)), len(self.places)
        if weights := weights_of(sample_weight, counts, len(x.columns), model.lag):
            sums = np.bincount(weights.rows, weights.weight, len(self.places))
            self.weights, self.observations = sums / sums.mean(), weights.total

    def require_rows(self, what: str) -> None:
        """Refuse too few."""
        if self.observations < MIN_ROWS:
            raise InputError(
                f"{what} compares rows, and {self.observations} can be used. Give at least "
                f"{MIN_ROWS}."
            )

    @cached_property
    def bases(self) -> list[Array]:
        sides = zip(self.model._features, self.rows, self.model._bases, strict=True)
        return [f.times(rows, bases.weight, bases.bias).numpy() for f, rows, bases in sides]

    @property
    def clear(self) -> list[int]:
        """The components whose interval lies above 0, the constant aside."""
        return [i for i, (low, _) in enumerate(self.model.spectrum_interval_) if i and low > 0]

    def typical(self, count: int) -> Index:
        """So many of the rows, each as often as its weight asks."""
        bounds = self.weights.cumsum()
        return np.asarray(np.searchsorted(bounds, (np.arange(count) + 0.5) * bounds[-1] / count))

    def parts(self, side: int) -> list[Part]:
        """Of x, of u, or with 2 of z. Signals and images have none."""
        if side < 2 and self.sides[side].side.array:
            return []
        encoder, columns = (
            self.model._encoders[side],
            (*(s.columns for s in self.sides), self.z)[side],
        )
        assert columns is not None
        columns = columns.matching(encoder.count, encoder.names)
        timeline = Timeline.of(len(columns), self.sides[0].columns.series)
        rows = {lag: timeline.earlier(lag)[self.places] for lag in range(1, encoder.lag + 1) or [0]}
        named = zip(encoder.names or range(encoder.count), columns.typed, strict=True)
        return [Part(name, lag, column[rows[lag]]) for name, column in named for lag in rows]

    def importance(self, by_lag: bool) -> list[pd.DataFrame]:
        """See ``FMCA.importance``."""
        model, frames = self.model, []
        shuffled = [model._shuffled(n, self.sides[n].side, self.rows[n], by_lag) for n in range(2)]
        if np.ptp(self.weights) or self.observations > len(self.places):
            typical = self.typical(MOST_ROWS)
            shuffled = [side._replace(rows=side.rows[typical]) for side in shuffled]
        rng = np.random.default_rng(seed_from(model.random_state))
        for side, loss in enumerate(importances(shuffled, model._features, model._bases, rng)):
            encoder = model._encoders[side]
            titles = [part.title for part in self.parts(side)] if by_lag and encoder.lag else None
            frames.append(pd.DataFrame(loss, titles or model._channels[side] or encoder.names))
        return frames

    def loadings(self, side: int) -> pd.DataFrame:
        """See ``FMCA.loadings``."""
        bases, found = self._standard(self.bases[side]), {}
        bases[:, 0] = 0
        for title, values in self._variables(side):
            found[title] = self._standard(values[:, None])[:, 0] @ bases
        return pd.DataFrame(list(found.values()), list(found), range(bases.shape[1])).clip(-1, 1)

    def _variables(self, side: int) -> Iterator[tuple[Hashable, Array]]:
        """Each quantity, and each label's indicator."""
        encoder: Encoder = self.model._encoders[side]
        labelled = {levels.column: levels for levels in encoder.categorical}
        for place, part in enumerate(self.parts(side)):
            if levels := labelled.get(place // max(encoder.lag, 1)):
                found = levels(part.column.as_given)
                for code, label in enumerate(levels.levels):
                    yield part._replace(name=f"{part.name}={label}").title, 1.0 * (found == code)
            else:
                labels = part.column.kind == LABELS  # A column that the model does not use.
                yield part.title, np.zeros(len(self.places)) if labels else part.column.scaled()

    def _standard(self, columns: Array) -> Array:
        """Columns whose products are weighted correlations."""
        centred = columns - np.average(columns, 0, self.weights)
        centred *= np.sqrt(self.weights)[:, None]
        lengths = np.linalg.norm(centred, axis=0)
        return np.asarray(centred * (lengths > 1e-9) / lengths.clip(min=1e-9))

    def linear_correlation(self) -> tuple[float | None, bool]:
        """Pearson's r of one quantity a side, and True; or the first canonical one, and False.

        With z it is the partial one, of what a linear fit on z's quantities and labels leaves.
        """
        f, g = (
            [part.column.scaled() for part in self.parts(side) if part.column.kind != LABELS]
            for side in range(2)
        )
        if not (f and g):
            return None, False
        sides, known = [np.column_stack(side) for side in (f, g)], None
        if self.z is not None:
            known = np.column_stack([values for _, values in self._variables(2)])
        if len(f) == len(g) == 1:
            return float(correlations(sides[0], sides[1], self.weights, known)[0, 0]), True
        sides = [self._standard(side) for side in sides]
        if known is not None:
            sides = [residuals(side, self._standard(known)) for side in sides]
        both = Moments.of(*(torch.from_numpy(np.vstack([side, -side])) for side in sides))
        return decompose(both, components=2).spectrum[1].sqrt().item(), False

    def leading_stratum(self) -> str | None:
        """The given label, such as "ward=A", whose rows hold most of the first component."""
        if self.z is None or self.bases[0].shape[1] < 2:
            return None
        pair = np.column_stack([side[:, 1] for side in self.bases])
        sizes = self.weights * self.observations / len(self.places)
        for part in self.parts(2):
            if part.column.kind != LABELS:
                continue
            stratum, labels = pd.factorize(part.column.as_given)
            count = np.bincount(stratum, sizes).clip(min=1e-300)
            means = group_sums(pair * sizes[:, None], stratum) / count[:, None]
            f, g = (pair - means[stratum]).T
            fg, ff, gg = (np.bincount(stratum, sizes * each) for each in (f * g, f * f, g * g))
            squares = count * fg**2 / (ff * gg + 1e-12)  # Pearson's χ² of each.
            best = squares.argmax()
            least = max(chdtri(1, 0.01 / len(count)), MOST * squares.sum())
            if squares[best] > least and count[best] < count.sum() / 2:
                return str(part._replace(name=f"{part.name}={labels[best]}").title)
        return None

    def followers(self) -> list[int]:
        """The clear components that are, on both sides, polynomials of those before them."""
        rows, own = self.typical(2000), self.clear[:1]
        found: list[int] = []
        for place in self.clear[1:]:
            degrees = range(2, min(len(found) + 3, MAX_DEGREE) + 1)
            degree = max((d for d in degrees if math.comb(len(own) + d, d) <= MAX_TERMS), default=1)
            follows = all(_follows(b[rows, place], b[rows][:, own], degree) for b in self.bases)
            (found if follows else own).append(place)
        return found


def _follows(basis: Array, earlier: Array, degree: int) -> bool:
    """With hardly more values than terms, any basis would."""
    terms = PolynomialFeatures(degree).fit_transform(earlier)
    if len(np.unique(earlier.round(1), axis=0)) <= 2 * terms.shape[1]:
        return False
    return bool(residuals(basis, terms).var() <= (1 - FOLLOWS) * basis.var())


def readable(columns: Columns) -> list[str]:
    """The columns' names, or else their places."""
    return columns.names or [f"column {place}" for place in range(len(columns.typed))]
