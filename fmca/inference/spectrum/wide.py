"""Tables with more columns than their rows can bear.

Where a few columns matter, each fold finds them by iterated sure independence screening (Fan and
Lv), on its own training rows. Where all matter a little, the bases read principal components.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from scipy.special import stdtrit
from torch import Tensor

from fmca.bases.base import Features, Wrapper
from fmca.bases.polynomials import Polynomials
from fmca.bases.projected import Projected
from fmca.core.linalg import principal_axes
from fmca.inference.sampling.sample import Sample
from fmca.inference.spectrum.adapt import MAX_COLUMNS
from fmca.inference.spectrum.crossfit import (
    ROWS_PER_BASIS,
    FeaturePair,
    Kind,
    Trial,
    effective_size,
)
from fmca.inference.spectrum.ladders import SPLINES, Maker
from fmca.inference.spectrum.screened import ROWS_PER_COLUMN, SCREENED_ROWS, passing
from fmca.inference.spectrum.search import Search
from fmca.storage import storable
from fmca.tables.arrays import Index
from fmca.tables.design import DesignMatrix, Encoded

FALSE_PASS = 0.01  # The chance that any column passes where none matters.


@storable
@dataclass(frozen=True, eq=False)
class Selected(Wrapper):
    """A basis of some of the columns."""

    columns: Index
    inner: Features

    def __call__(self, rows: Encoded) -> Any:
        return self.inner(rows.take(self.columns, axis=1))


def is_wide(side: DesignMatrix) -> bool:
    """Whether a side of numbers has too many columns for a basis to follow a few of them."""
    return side.scores > 1 and side.width > min(len(side.rows) // ROWS_PER_BASIS, MAX_COLUMNS)


def try_single_columns(search: Search) -> None:
    """Offer the search polynomials and splines of the columns that pass the screen."""
    sample = search.sample
    if not (is_wide(sample.x) or is_wide(sample.u)):
        return
    chosen = [screen_columns(sample.without(fold)) for fold in range(len(sample.folds()))]
    if not any(found for _, found in chosen):
        return
    steps: list[tuple[str, Maker, int]] = [
        (
            "polynomials",
            lambda side, degree, _: Polynomials.of(side, degree),
            search.components - 1,
        ),
        *((SPLINES.name, SPLINES.make, size) for size in SPLINES.sizes[: SPLINES.least]),
    ]
    for name, make, size in steps:
        pairs: list[FeaturePair] = []
        for (of_x, of_u), _ in chosen:
            sides = narrowed(sample.x, of_x), narrowed(sample.u, of_u)
            f, g = (make(side, size, search.components) for side in sides)
            if f is None or g is None:
                return
            pairs.append((Selected(of_x, f), Selected(of_u, g)))
        search.try_basis(Kind(f"{name} of screened columns"), pairs)


def narrowed(side: DesignMatrix, columns: Index) -> DesignMatrix:
    """Only these columns, which are in order."""
    return DesignMatrix.of_scores(side.rows[:, columns], int(np.sum(columns < side.scores)))


def screen_columns(rest: Sample) -> tuple[list[Index], bool]:
    """The columns to keep of each side, in their order, and whether any beat chance."""
    rest = rest.thinned(SCREENED_ROWS)
    sides, found = (rest.x, rest.u), False
    kept: list[Index] = [np.arange(side.width) for side in sides]
    for own in (place for place in (0, 1) if is_wide(sides[place])):
        terms, targets = _terms(sides[own]), _terms(narrowed(sides[1 - own], kept[1 - own]))
        rows, passed = max(effective_size(rest) - 2, 1), np.zeros(0, np.intp)
        t = -stdtrit(rows, FALSE_PASS / 2 / terms.shape[1] / targets.shape[1])  # By Bonferroni.
        while len(passed) <= len(rest) // ROWS_PER_COLUMN:
            *new, runner_up = passing(terms, targets, terms[:, passed], t / np.hypot(t, rows**0.5))
            if not new:
                break
            passed, found = np.append(passed, new), True
        kept[own] = np.unique((passed if len(passed) else np.array([runner_up])) % sides[own].width)
    return kept, found


def _terms(side: DesignMatrix) -> Tensor:
    """Each column, and then each number's distance from its middle, which shows a bend.

    Numbers go in as their ranks, so that no single row decides.
    """
    rows = torch.from_numpy(side.rows)
    ranks = torch.special.ndtr(rows[:, : side.scores]) - 0.5
    return torch.cat([ranks, rows[:, side.scores :], ranks.abs()], 1)


def spanned(sample: Sample) -> tuple[Sample, list[Encoded | None]]:
    """A side with more columns than rows, as its principal components; and their directions.

    Those are the rows themselves, turned. So nothing is lost, and the bases are far smaller.
    """
    directions = [_directions(side) for side in (sample.x, sample.u)]
    x, u = (
        side if axes is None else DesignMatrix(side.rows @ axes, axes.shape[1])
        for side, axes in zip((sample.x, sample.u), directions, strict=True)
    )
    return replace(sample, x=x, u=u), directions


def _directions(side: DesignMatrix) -> Encoded | None:
    if not side.scores or side.width <= len(side.rows):
        return None
    variances, axes = principal_axes(torch.from_numpy(side.rows))
    return np.asarray(axes / variances[0].sqrt())  # As wide as a score.


def of_the_columns(trial: Trial, directions: list[Encoded | None]) -> Trial:
    """A trial of ``spanned`` rows, with features that read the columns themselves."""
    if all(axes is None for axes in directions):
        return trial
    pairs = [
        [
            f if axes is None else Projected(0, axes, f)
            for f, axes in zip(pair, directions, strict=True)
        ]
        for pair in trial.pairs
    ]
    return replace(trial, pairs=[(f, g) for f, g in pairs])
