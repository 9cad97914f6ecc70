"""Mutual information: the best of several cross-fitted critics, and how far to trust it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
import torch
from scipy.special import stdtrit

from fmca.bases.polynomials import Polynomials
from fmca.errors.warning import held_warnings, warn
from fmca.inference.conditional.conditioning import condition
from fmca.inference.conditional.partial import ROWS_PER_FUNCTION
from fmca.inference.information.critics import (
    BLOCK,
    CLEAR_ERRORS,
    Counted,
    Critic,
    Gaussian,
    Leading,
    Ratio,
    terms_on,
)
from fmca.inference.information.learned_critic import train_critics
from fmca.inference.information.neighbours import neighbour_terms
from fmca.inference.sampling.clustering import group_sums
from fmca.inference.sampling.folds import independent_units
from fmca.inference.sampling.sample import Sample
from fmca.inference.spectrum.crossfit import CrossFit, Kind, effective_size
from fmca.inference.spectrum.intervals import TAIL
from fmca.inference.spectrum.labels import with_every_label
from fmca.inference.spectrum.screened import Narrowed
from fmca.inference.spectrum.solve import MIN_NEURAL_ROWS, solve
from fmca.tables.arrays import Array
from fmca.tables.design import DesignMatrix

ESTIMATED_ROWS = 100_000
COMPONENTS, MAX_COMPONENTS = 24, 200
FLOORS = 1e-3, 0.03, 0.3
SHARES = *FLOORS, 0.7  # Of independence, in a table of counts.
CHOICE_ROWS, CHOICE_BLOCK = 10_000, 500  # For choosing among the critics that need no training.
MARGIN_ROWS = 3  # A less plain critic must lead by this many nats, over the rows.
# Of the value, for what a smooth critic misses at sharp edges and twists. Set by simulation.
ROUGHNESS = 0.1
MISSED_MUCH = 0.2  # Nats. If smaller blocks or the neighbours show so much, there is no upper end.
# Beyond both, continuous sides may hold more than any critic can show.
DETERMINED, MANY_NATS = 0.998, 2.5

FEW_ROWS = (
    "it is near the most that so few rows can show. Give more rows, or if they are in groups, more "
    "groups."
)
INFINITE = (
    "something on one side all but determines something on the other, and then it may be infinite. "
    "Use the spectrum."
)
TOO_FINE = "neighbouring rows show a pattern that is too fine for the critics. Give more rows."

Tried = Callable[[str], object]
Critics = Sequence[Critic]  # Of one kind, each fitted without one fold.
Chosen = TypeVar("Chosen", bound=Critics)


class Bound(NamedTuple):
    """Each row's term of a lower bound, and by how much their mean may fall short of the truth."""

    terms: Array
    shortfall: float


def information(sample: Sample, seed: int, tried: Tried) -> tuple[float, tuple[float, float]]:
    """The value and its interval. Given z, it is I(u; x, z) - I(u; z)."""
    sample, known = sample.thinned(ESTIMATED_ROWS), Bound(np.zeros(1), 0.0)
    if sample.z is None:
        bound = _bound(sample, seed, tried)
    else:
        # Residuals hold the same information given z, and leave the critics less to learn.
        sample = condition(sample, ROWS_PER_FUNCTION).sample
        assert sample.z is not None
        sides = sample.x, _joined(sample.x, sample.z), sample.z
        with held_warnings():
            known = _bound(replace(sample, x=sides[2]), seed, tried)
        bounds = [_bound(replace(sample, x=side), seed, tried) for side in sides[:2]]
        bound = max(bounds, key=lambda each: each.terms.mean())
        known = known if known.terms.mean() > 0 else Bound(np.zeros(1), 0.0)
    terms = bound.terms - known.terms
    value, reach, least = float(terms.mean()), _reach(terms, sample), 1 / effective_size(sample)
    low = value - reach - MARGIN_ROWS * least - known.shortfall
    high = max(value, 0) + reach + bound.shortfall + CLEAR_ERRORS**2 / 2 * least
    return max(value, 0.0), (max(low, 0.0), high)


def _joined(x: DesignMatrix, z: DesignMatrix) -> DesignMatrix:
    scores = [side.rows[:, : side.scores] for side in (x, z)]
    rows = np.hstack([*scores, *(side.rows[:, side.scores :] for side in (x, z))])
    return DesignMatrix.of_scores(rows, x.scores + z.scores)


def _bound(sample: Sample, seed: int, tried: Tried) -> Bound:
    values = min(_values(sample.x), _values(sample.u))
    continuous = values > MAX_COMPONENTS
    components = COMPONENTS if continuous else max(values, COMPONENTS)
    trial = solve(sample, components, "closed_form", None, seed, tried)
    trial, sample = with_every_label(trial, sample, tried)
    spectral = Leading.of(trial, sample)
    tried("critics")
    part, margin = sample.thinned(CHOICE_ROWS), MARGIN_ROWS / effective_size(sample)
    linear, curved = (_best(_gaussians(b), part, 0) for b in (_linear(sample), spectral))
    ratios = [[Ratio(bases, floor) for bases in spectral] for floor in FLOORS]
    kinds: list[Critics] = [linear, curved, *ratios]
    if continuous and not (sample.x.scores or sample.u.scores):
        tables = [Counted.of(sample.without(fold)) for fold in range(len(spectral))]
        kinds += [[replace(table, share=share) for table in tables] for share in SHARES]
    best = _best(kinds, part, margin)
    terms = _held_out(best, sample)
    if len(sample) >= MIN_NEURAL_ROWS:
        # Bases of several columns fit their own rows too well for a network to build on them.
        start = curved if max(sample.x.scores, sample.u.scores) <= 1 else linear
        tried("networks")
        rival = _held_out(learned := train_critics(start, sample, seed), sample)
        if rival.mean() > terms.mean() + margin:
            best, terms = learned, rival
    value = float(terms.mean())
    overfit = float(_held_out([*best[1:], best[0]], sample).mean()) - value
    batch_size_bias = value - _in_halves(best, sample)
    smooth = best is linear or not (sample.x.scores or sample.u.scores)
    shortfall = (
        max(overfit, 0) + 2 * max(batch_size_bias, 0) + ROUGHNESS * abs(value) * (not smooth)
    )
    doubts = {
        FEW_ROWS: batch_size_bias > MISSED_MUCH,
        INFINITE: continuous
        and bool(sample.x.scores or sample.u.scores)
        and value > MANY_NATS
        and (spectral[0].correlations > DETERMINED).any(),
    }
    near = neighbour_terms(sample)
    if near is not None and (lead := float(near.mean()) - value) > 0:
        shortfall += lead  # If the neighbours are taken, they miss some too.
        clear = lead > _reach(near - terms, sample)
        doubts[TOO_FINE] = clear and lead > MISSED_MUCH
        terms = near if doubts[TOO_FINE] or (clear and value > margin) else terms
    if doubt := next((text for text, holds in doubts.items() if holds), None):
        warn(f"the mutual information is only a lower bound: {doubt}")
    return Bound(terms, math.inf if doubt else shortfall)


def _values(side: DesignMatrix) -> int:
    """How many distinct rows there are among some. A side has no more bases than that."""
    return len(np.unique(side.rows[:: max(len(side.rows) // 2000, 1)], axis=0))


def _linear(sample: Sample) -> list[Leading]:
    """The bases of linear CCA on the encoded columns."""
    sides = [(side.scores, side.width - side.spare) for side in (sample.x, sample.u)]
    f, g = (Narrowed(Polynomials(scores, n - scores, 1, 0), n) for scores, n in sides)
    count = min(sample.x.width, sample.u.width, MAX_COMPONENTS) + 1
    return Leading.of(CrossFit(Kind("linear"), [(f, g)], sample, count).at((2, 2)), sample)


def _gaussians(bases: list[Leading]) -> list[list[Gaussian]]:
    """On more and more bases. Where later ones are functions of the first, they count it twice."""
    total = len(bases[0].places)
    counts = sorted({min(count, total) for count in (1, 2, 3, 5, 10, total)})
    return [[Gaussian(fold.first(count)) for fold in bases] for count in counts]


def _best(kinds: Sequence[Chosen], sample: Sample, margin: float) -> Chosen:
    """Those after the first must lead it by the margin."""
    values = np.array([_held_out(critics, sample, CHOICE_BLOCK).mean() for critics in kinds])
    values[0] += margin
    return kinds[int(np.nanargmax(values))]


def _held_out(critics: Critics, sample: Sample, size: int = BLOCK) -> Array:
    folds = zip(critics, sample.folds(), strict=True)
    return torch.cat([terms_on(c, sample[rows], size) for c, rows in folds]).double().numpy()


def _reach(terms: Array, sample: Sample) -> float:
    """How far chance may move the mean of terms that have their rows' weights in them."""
    unit, weights = independent_units(sample, len(sample)), sample.weights / sample.weights.mean()
    sizes = np.bincount(unit, weights)
    units = max(sizes.sum() ** 2 / (sizes @ sizes), 2)
    variance = (
        np.square(group_sums(terms - weights * terms.mean(), unit)).sum() * units / (units - 1)
    )
    return float(stdtrit(units - 1, 1 - TAIL)) * math.sqrt(variance) / len(terms)


def _in_halves(critics: Critics, sample: Sample) -> float:
    """The bound from blocks of half as many rows, and groups. Its shortfall is twice as large."""
    halves = np.concatenate([np.arange(n) * 2 // n for n in np.bincount(sample.fold)])
    parts, fold = np.unique(2 * sample.fold + halves, return_inverse=True)
    twice = [critics[part // 2] for part in parts]
    return float(_held_out(twice, replace(sample, fold=fold), BLOCK // 2).mean())
