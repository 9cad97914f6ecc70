"""Finding the single measures of a signal that carry what its principal components miss.

This is sure independence screening (Fan and Lv), on what the bases so far leave unexplained. Each
fold screens on its own training rows, so its held-out rows stay unseen.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from fmca.bases.base import Features, Wrapper
from fmca.bases.labels import LabelScores
from fmca.bases.polynomials import Polynomials
from fmca.core.decomposition import Bases
from fmca.inference.sampling.regression import orthogonal_part
from fmca.inference.sampling.sample import Sample
from fmca.inference.spectrum.crossfit import Kind, Trial, effective_size
from fmca.inference.spectrum.search import Search
from fmca.storage import storable
from fmca.tables.arrays import Index
from fmca.tables.design import DesignMatrix, Encoded

ROWS_PER_COLUMN, MOST_COLUMNS = 10, 200
SCREENED_ROWS = 5000

More = Features | Index | None


@storable
@dataclass(frozen=True, eq=False)
class Narrowed(Wrapper):
    """A basis of the first ``width`` columns."""

    inner: Features
    width: int

    def __call__(self, rows: Encoded) -> object:
        return self.inner(rows[:, : self.width].copy())


@storable
@dataclass(frozen=True, eq=False)
class Screened(Features):
    """The bases ``found`` from ``inner``, and ``more``: some columns, or a table's polynomials."""

    inner: Features
    found: Bases
    more: Features | Index

    levels = 4

    def __call__(self, rows: Encoded) -> Tensor:
        more = self.more(rows) if callable(self.more) else torch.from_numpy(rows[:, self.more])
        return torch.cat([self.inner.times(rows, self.found.weight, self.found.bias), more], 1)

    def penalty(self, level: int) -> Tensor:
        ridge = torch.tensor(10.0**-level, dtype=torch.float64)
        more = self.more.penalty(level) if callable(self.more) else ridge.expand(len(self.more))
        return torch.cat([0 * self.found.bias + 1e-6, more])


def screened(trial: Trial, wide: Sample, tried: Callable[[str], object]) -> Trial:
    """The ``trial`` of the tables, or a better one that reads spare columns of ``wide`` too."""
    kind = replace(trial.kind, name=f"{trial.kind.name}, with screened measures")
    widths = [side.width - side.spare for side in (wide.x, wide.u)]

    def more(fold: int, pair: Sequence[Features], found: Sequence[Bases]) -> list[More]:
        return _measures(wide.without(fold).thinned(SCREENED_ROWS), pair, found)

    return extended(trial, wide, widths, more, kind, tried)


def extended(
    trial: Trial,
    wide: Sample,
    widths: Sequence[int],
    more: Callable[[int, Sequence[Features], Sequence[Bases]], Sequence[More]],
    kind: Kind,
    tried: Callable[[str], object],
) -> Trial:
    """A ``trial`` of the first ``widths`` columns of ``wide``, or a better one with ``more``.

    That is given a fold, its features and their clear bases. It says what to add to each side's
    clear bases, or with None that the side stays as it is.
    """
    search = Search(wide, len(trial.fitted) + 1, tried)
    pairs = [(Narrowed(f, widths[0]), Narrowed(g, widths[1])) for f, g in trial.pairs]
    search.best = replace(trial, pairs=pairs)
    clear = (trial.held_out > (2 * search.margin) ** 0.5).nonzero()[:, 0] + 1
    longer, gained = [], False
    for fold, (pair, fit) in enumerate(zip(pairs, trial.fits, strict=True)):
        found = [Bases(bases.weight[:, clear], bases.bias[clear]) for bases in (fit.f, fit.g)]
        added = more(fold, pair, found)
        f, g = (
            own if new is None else Screened(own, bases, new)
            for own, bases, new in zip(pair, found, added, strict=True)
        )
        longer.append((f, g))
        gained |= any(map(_is_news, added))
    if gained:
        search.try_basis(kind, longer)
    return search.result()


def _is_news(more: More) -> bool:
    """A screen always gives one column that has failed it."""
    return len(more) > 1 if isinstance(more, np.ndarray) else isinstance(more, LabelScores)


def _measures(rest: Sample, pair: Sequence[Features], found: Sequence[Bases]) -> list[More]:
    """Each side's spare columns that pass the screen, or if it is a table its polynomials."""
    sides = rest.x, rest.u
    known = [
        f.times(s.rows, b.weight, b.bias).float()
        for f, s, b in zip(pair, sides, found, strict=True)
    ]
    tables = [None if side.spare else Polynomials.of(side, 0) for side in sides]
    columns = [_columns(*each) for each in zip(sides, tables, strict=True)]

    def passed(own: int) -> Index:
        targets = torch.cat([known[1 - own], columns[1 - own]], 1)
        pairs = columns[own].shape[1] * targets.shape[1]
        largest_by_chance = math.sqrt(2 * math.log(pairs) / effective_size(rest))
        return passing(columns[own], targets, known[own], largest_by_chance)

    return [table or passed(own) for own, table in enumerate(tables)]


def _columns(side: DesignMatrix, table: Polynomials | None) -> Tensor:
    return table(side.rows).float() if table else torch.from_numpy(side.rows)


def passing(columns: Tensor, targets: Tensor, known: Tensor, chance: float) -> Index:
    """The columns whose partial correlation with some target is beyond ``chance``.

    The best one that fails comes last, so that there is always one.
    """
    span = torch.linalg.qr(torch.nn.functional.pad(known, (1, 0), value=1.0)).Q
    left, right = (orthogonal_part(side, span) for side in (columns, targets))
    left, right = (side / (side.norm(dim=0) + 1e-3) for side in (left, right))
    strongest = (left.T @ right).abs().amax(1)
    count = min(int((strongest > chance).sum()), len(left) // ROWS_PER_COLUMN, MOST_COLUMNS)
    return np.asarray(strongest.topk(min(count + 1, len(strongest))).indices)
