"""A short search, for a long Markov chain in a few columns of numbers.

Such a chain's slow bases are flat within its states and steep between them. Sparse bases follow
that best, so only a few of those are tried: on the ranks, on the values, and along the lines of
linear CCA, which the field calls TICA.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from fmca.bases.base import Features
from fmca.bases.cells import Cells
from fmca.bases.partition import PartitionOfUnity
from fmca.bases.projected import Projected
from fmca.bases.splines import Splines
from fmca.bases.unranked import Unranked, Values
from fmca.inference.sampling.regression import correlations
from fmca.inference.sampling.sample import Sample
from fmca.inference.spectrum.crossfit import CrossFit, FeaturePair, Kind, Trial
from fmca.inference.spectrum.ladders import MAX_LOCAL_DIMENSIONS
from fmca.inference.spectrum.lines import linear_fit
from fmca.inference.spectrum.missed import missed_dependence
from fmca.tables.arrays import Array
from fmca.tables.design import DesignMatrix

LONG = 10_000  # Transitions. The search is made on so many.
SIZE, MOST_SIZE = 144, 768  # Of a basis: in the search, and on very many rows.
ROWS_PER_FUNCTION = 400
MOST_STATES = 12
MISSED, MISSED_ERRORS = 0.05, 2  # Residuals that show so much call for the full search.
OUTDONE = 0.15  # So does a timescale that another of the bases finds longer by this share.
LIKE_RANKS = 0.8  # The correlation of each column with its normal scores.
# Below this eigenvalue, residuals are too noisy to show a sharp border. It then shows in so
# much of the score, which a basis of a third of the size loses.
SLOW, STILL_GAINING = 0.5, 0.02
LEVEL = 2  # Of the penalty, in the search.

Maker = Callable[[DesignMatrix, int], Features]


def solve_chain(sample: Sample, components: int, tried: Callable[[str], object]) -> Trial | None:
    """The best of the sparse bases on all rows; None where the full search is needed."""
    few = all(0 < s.scores == s.width <= MAX_LOCAL_DIMENSIONS for s in (sample.x, sample.u))
    few &= sample.x.width == sample.u.width and components <= MOST_STATES
    if not few or len(sample) < LONG:
        return None
    part = sample.thinned(LONG)
    if not all(map(_is_like_its_ranks, (part.x, part.u))):
        return None
    width = sample.x.width
    local, name = (PartitionOfUnity.of, "local bumps") if width > 1 else (_splines, "splines")
    # The lines are at most nine numbers, which so many rows cannot overfit. So folds share them.
    lines, plain = linear_fit(part, width).refit(), [np.eye(width)] * 2
    axes = [bases.weight[:, 1:].numpy() for bases in (lines.f, lines.g)]
    makers = {
        "splines": partial(_on_ranks, sample),
        "cells": partial(_pair, sample, Cells.of, plain),
        f"{name} of values": partial(_pair, sample, local, plain),
        "splines along lines": partial(_pair, sample, _ranked_splines, axes),
    }
    if width > 1:  # Distances count as far as they last.
        lasting = [a * (lines.spectrum[1:].numpy() + 1e-3) ** 0.5 for a in axes]
        makers["local bumps along lines"] = partial(_pair, sample, local, lasting)

    def fitted(name: str, rows: Sample, pair: FeaturePair) -> CrossFit:
        tried(name)
        return CrossFit(Kind(name, adapted="lines" in name), [pair], rows, components)

    trials = [fitted(name, part, make(SIZE)).at((LEVEL, LEVEL)) for name, make in makers.items()]
    best = max(trials, key=lambda trial: trial.score)
    if any((_left(trial) < (1 - OUTDONE) * _left(best)).any() for trial in trials):
        return None  # Each process needs another basis.
    if best.held_out.max() ** 2 < SLOW:
        coarse = fitted(best.kind.name, part, makers[best.kind.name](SIZE // 3)).at((LEVEL, LEVEL))
        if best.score - coarse.score > STILL_GAINING:
            return None
    size = min(len(sample) // ROWS_PER_FUNCTION, MOST_SIZE)
    pair = makers[best.kind.name](size) if size > 2 * SIZE else best.pairs[0]

    def on_all_rows(pair: FeaturePair) -> Trial:
        whole = fitted(best.kind.name, sample, pair)
        levels = {min(level, pair[0].levels - 1) for level in (LEVEL, LEVEL + 1)}
        return max((whole.at((level, level)) for level in levels), key=lambda trial: trial.score)

    trial = on_all_rows(pair)
    while "splines" in best.kind.name and (size := 2 * max(size, SIZE)) <= MOST_SIZE:
        finer = on_all_rows(makers[best.kind.name](size))  # These cost little.
        if not (_left(finer) < (1 - MISSED) * _left(trial)).any():
            break
        trial = finer
    missed, error = missed_dependence(trial.pairs[0], trial.refit(), sample)
    is_coarse = (missed > MISSED_ERRORS * error) & (missed > MISSED * _left(trial))
    return None if is_coarse.any() else trial


def _left(trial: Trial) -> Array:
    """1 - λ. A timescale errs by the same share as this does."""
    return np.sort(1 - trial.held_out.numpy().clip(0, 1) ** 2)


def _is_like_its_ranks(side: DesignMatrix) -> bool:
    """A long tail squeezes most values together, where these bases cannot tell them apart."""
    scores = side.rows.astype(float)
    values = Values.of(side)(side.rows).astype(float)
    return bool(correlations(values, scores, np.ones(len(scores))).diagonal().min() > LIKE_RANKS)


def _on_ranks(sample: Sample, size: int) -> FeaturePair:
    return _ranked_splines(sample.x, size), _ranked_splines(sample.u, size)


def _splines(side: DesignMatrix, size: int) -> Features:
    return Splines.even(side.rows, side.scores, size // 2)


def _ranked_splines(side: DesignMatrix, size: int) -> Features:
    return Splines.of(side, size // max(side.scores, 2))


def _pair(sample: Sample, make: Maker, axes: list[Array], size: int) -> FeaturePair:
    """One basis for the points of both sides, along each side's axes."""
    rows = sample.thinned(40 * size)
    values = [Values.of(side) for side in (sample.x, sample.u)]
    points = [v(s.rows) @ a for v, s, a in zip(values, (rows.x, rows.u), axes, strict=True)]
    both = np.vstack([points[0][::2], points[1][1::2]]).astype(np.float32)
    inner = make(DesignMatrix(both, both.shape[1]), size)
    f, g = (
        Unranked(v, Projected(0, a.astype(np.float32), inner))
        for v, a in zip(values, axes, strict=True)
    )
    return f, g
