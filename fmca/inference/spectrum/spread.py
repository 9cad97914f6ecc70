"""The sampling error of held-out correlations, for rows, groups and series."""

import math
from dataclasses import dataclass

import numpy as np

from fmca.core.decomposition import Decomposition
from fmca.inference.sampling.clustering import autocorrelation, bartlett, group_sums
from fmca.inference.sampling.folds import has_whole_series
from fmca.inference.sampling.sample import Sample
from fmca.inference.spectrum.crossfit import FeaturePair, Trial
from fmca.tables.arrays import Array, Index

ENOUGH_ROWS = 100_000  # Of independent rows, to measure their spread.
MAX_VALUES = 10_000_000  # Rows times bases.
WHOLE_SERIES = 10  # From this many, the series themselves are the independent units.


@dataclass(frozen=True)
class Spread:
    """For each pair of bases, how far chance moves its correlation.

    Attributes:
        error: the standard error.
        effective_units: how many independent units (rows, groups or blocks) the pair rests on. A
            basis that marks a rare class, a far tail or a slow regime rests on few.
    """

    error: Array
    effective_units: Array


def bases_on(sample: Sample, pair: FeaturePair, fit: Decomposition) -> tuple[Array, Array]:
    """f̂ and ĝ of the rows, without the constant."""
    f, g = (
        features.times(side.rows, bases.weight[:, 1:], bases.bias[1:]).numpy()
        for features, bases, side in zip(pair, (fit.f, fit.g), (sample.x, sample.u), strict=True)
    )
    return f, g


def spread_of(trial: Trial, refit: Decomposition, sample: Sample) -> Spread:
    """From each held-out row's influence on the correlation, summed over each independent unit."""
    independent = sample.group is None and not sample.serial
    rows = sample.thinned(ENOUGH_ROWS if independent else MAX_VALUES // len(trial.fitted))
    folds = zip(rows.folds(), trial.pairs, trial.fits, strict=True)
    parts = [bases_on(rows[fold], pair, fit) for fold, pair, fit in folds]
    f, g = (np.concatenate(side) for side in zip(*parts, strict=True))
    root = np.sqrt(rows.weights / rows.weights.mean())[:, None]
    f, g = (root * side / np.sqrt(np.square(root * side).mean(0).clip(min=0.5)) for side in (f, g))
    weight, correlation = (np.square(f) + np.square(g)) / 2, (f * g).mean(0)
    influence = f * g - correlation * weight / weight.mean(0).clip(min=1e-12)
    if rows.serial and not has_whole_series(rows, WHOLE_SERIES):
        order = rows.in_given_order()
        memory = _memories(*bases_on(rows[order], trial.pairs[0], refit))
        sums = [
            _summed(influence[order, k], weight[order, k], _blocks(len(rows), memory[k]))
            for k in range(len(memory))
        ]
        variance, effective_units = np.array(sums).T
        # A block holds several memories, so that blocks are independent.
        effective_units *= [len(rows) / m / (_blocks(len(rows), m)[-1] + 1) for m in memory]
        least = memory / len(rows)
    else:
        share = (rows.noises / rows.weights)[:, None]  # Below 1 where a row stands for several.
        variance, effective_units = _summed(influence * share, weight * share, rows.group)
        effective_units *= (weight.sum(0) / (weight * share).sum(0).clip(min=1e-300)).clip(
            min=1
        ) ** 2
        least = np.full(len(variance), min(rows.weighting_effect, 1) / len(rows))
    # A heavy-tailed basis's outliers can hide its error, which near 0 is never below this.
    variance = (
        np.maximum(variance, (1 - correlation**2) ** 4 * least) * (trial.fitted > 1e-9).numpy()
    )
    scale = len(sample) / len(rows) if independent else 1
    return Spread(np.sqrt(variance / scale), effective_units * scale)


def _summed(influence: Array, weight: Array, unit: Index | None) -> tuple[Array, Array]:
    """The variance of the mean influence, and the number of equal units that carry the weight."""
    rows = len(influence)
    if unit is not None:
        influence, weight = group_sums(influence, unit), group_sums(weight, unit)
    effective_units = (weight.sum(0) ** 2 + 1e-12 * rows) / (np.square(weight).sum(0) + 1e-12)
    correction = effective_units / np.maximum(effective_units - 1, 0.5)
    return np.square(influence).sum(0) / rows**2 * correction, effective_units


def _memories(f: Array, g: Array) -> Array:
    """Bartlett's sum for each pair of bases."""
    return np.array(
        [bartlett(autocorrelation(a) * autocorrelation(b)) for a, b in zip(f.T, g.T, strict=True)]
    )


def _blocks(rows: int, memory: float) -> Index:
    length = min(max(5 * memory, math.sqrt(rows)), rows / 10)
    return np.arange(rows) * int(rows / max(length, 1)) // rows
