"""Mutual information: the best of several cross-fitted critics, and how far to trust it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import torch
from scipy.special import stdtrit

from fmca.arrays import Array
from fmca.bases.polynomials import Polynomials
from fmca.errors import warn
from fmca.inference.information.critics import (
    BLOCK,
    CLEAR_ERRORS,
    Critic,
    Gaussian,
    Leading,
    Ratio,
    terms_on,
)
from fmca.inference.information.learned_critic import train_critic
from fmca.inference.sampling.clustering import group_sums
from fmca.inference.sampling.folds import independent_units
from fmca.inference.sampling.sample import Sample
from fmca.inference.spectrum.crossfit import CrossFit, Kind, effective_size
from fmca.inference.spectrum.intervals import TAIL
from fmca.inference.spectrum.solve import MIN_NEURAL_ROWS, solve
from fmca.tables.design import DesignMatrix

MAX_ROWS = 100_000
COMPONENTS, MAX_COMPONENTS = 24, 200
FLOORS = 1e-3, 0.03, 0.3
CHOICE_ROWS, CHOICE_BLOCK = 10_000, 500  # For choosing among the critics that need no training.
MARGIN_ROWS = 3  # A less plain critic must lead by this many nats, over the rows.
# Of the value, for what a smooth critic misses at sharp edges and twists. Set by simulation.
ROUGHNESS = 0.1
MAX_BATCH_SIZE_BIAS = 0.2  # Nats. If halving the blocks costs more, they hold the bound down.
# Beyond both, continuous sides may hold more than any critic can show.
DETERMINED, MANY_NATS = 0.998, 2.5

Critics = Sequence[Critic]  # Of one kind, each fitted without one fold.
Chosen = TypeVar("Chosen", bound=Critics)


def information(
    sample: Sample, seed: int, tried: Callable[[str], object]
) -> tuple[float, tuple[float, float]]:
    """The value and its interval."""
    sample = sample.thinned(MAX_ROWS)
    values = min(_values(sample.x), _values(sample.u))
    continuous = values > MAX_COMPONENTS
    components = COMPONENTS if continuous else max(values, COMPONENTS)
    spectral = Leading.of(solve(sample, components, "closed_form", None, seed, tried), sample)
    tried("critics")
    part, margin = sample.thinned(CHOICE_ROWS), MARGIN_ROWS / effective_size(sample)
    linear, curved = (_best(_gaussians(b), part, 0) for b in (_linear(sample), spectral))
    ratios = [[Ratio(bases, floor) for bases in spectral] for floor in FLOORS]
    kinds: list[Critics] = [linear, curved, *ratios]
    best = _best(kinds, part, margin)
    terms = _held_out(best, sample)
    if len(sample) >= MIN_NEURAL_ROWS:
        # Bases of several columns fit their own rows too well for a network to build on them.
        start = curved if max(sample.x.scores, sample.u.scores) <= 1 else linear
        if learned := _learned(start, terms, sample, seed, tried):
            rival = _held_out(learned, sample)
            if rival.mean() > terms.mean() + margin:
                best, terms = learned, rival
    value, low, high = _bracketed(best, terms, sample)
    if continuous and value > MANY_NATS and (spectral[0].correlations > DETERMINED).any():
        warn(
            "the mutual information is only a lower bound: something on one side all but "
            "determines something on the other, and then it may be infinite. Use the spectrum."
        )
        high = math.inf
    smooth = best is linear or not (sample.x.scores or sample.u.scores)
    return value, (low, high + (0 if smooth else ROUGHNESS * value))


def _values(side: DesignMatrix) -> int:
    """How many distinct rows there are among some. A side has no more bases than that."""
    return len(np.unique(side.rows[:: max(len(side.rows) // 2000, 1)], axis=0))


def _linear(sample: Sample) -> list[Leading]:
    """The bases of linear CCA on the encoded columns."""
    f, g = (Polynomials(s.scores, s.width - s.scores, 1, 0) for s in (sample.x, sample.u))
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


def _learned(
    starts: Sequence[Gaussian],
    to_beat: Array,
    sample: Sample,
    seed: int,
    tried: Callable[[str], object],
) -> Critics:
    """No critics at all if the first is behind on its fold."""
    critics: list[Critic] = []
    for fold, (start, rows) in enumerate(zip(starts, sample.folds(), strict=True)):
        tried(f"networks, fold {fold + 1} of {len(starts)}")
        critics.append(train_critic(start, sample.without(fold), seed + fold))
        if not fold and terms_on(critics[0], sample[rows]).mean() <= to_beat[rows].mean():
            return []
    return critics


def _held_out(critics: Critics, sample: Sample, size: int = BLOCK) -> Array:
    folds = zip(critics, sample.folds(), strict=True)
    return torch.cat([terms_on(c, sample[rows], size) for c, rows in folds]).double().numpy()


def _bracketed(critics: Critics, terms: Array, sample: Sample) -> tuple[float, float, float]:
    """The value, and the two ends. The upper one allows for overfitting and for small blocks."""
    unit, mean = independent_units(sample, len(sample)), float(terms.mean())
    sizes = np.bincount(unit)
    units = max(sizes.sum() ** 2 / (sizes @ sizes), 2)
    variance = np.square(group_sums(terms - mean, unit)).sum() * units / (units - 1)
    reach = float(stdtrit(units - 1, 1 - TAIL)) * math.sqrt(variance) / len(terms)
    overfit = float(_held_out([*critics[1:], critics[0]], sample).mean()) - mean
    batch_size_bias = mean - _in_halves(critics, sample)
    value, unseen = max(mean, 0.0), CLEAR_ERRORS**2 / 2 / effective_size(sample)
    high = value + reach + max(overfit, 0) + 2 * max(batch_size_bias, 0) + unseen
    if batch_size_bias > MAX_BATCH_SIZE_BIAS:
        warn(
            "the mutual information is only a lower bound: it is near the most that so few rows "
            "can show. Give more rows, or if they are in groups, more groups."
        )
        high = math.inf
    return value, max(mean - reach - MARGIN_ROWS / effective_size(sample), 0.0), high


def _in_halves(critics: Critics, sample: Sample) -> float:
    """The bound from blocks of half as many rows, and groups. Its shortfall is twice as large."""
    halves = np.concatenate([np.arange(n) * 2 // n for n in np.bincount(sample.fold)])
    parts, fold = np.unique(2 * sample.fold + halves, return_inverse=True)
    twice = [critics[part // 2] for part in parts]
    return float(_held_out(twice, replace(sample, fold=fold), BLOCK // 2).mean())
