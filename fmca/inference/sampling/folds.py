"""Folds in which what belongs together stays together, and what is rare is spread."""

from dataclasses import replace

import numpy as np

from fmca.inference.sampling.sample import Sample
from fmca.tables.arrays import Array, Index
from fmca.tables.design import Encoded

FOLDS = 5
BLOCKS = 20  # Of a series. With several in each fold, a slow regime is both learnt and measured.
MEMORIES = 8  # In a block of time that counts as independent of the next.
RARE = 5  # A squared standard score. A label has about this where one row in six carries it.
NEARLY_EQUAL = 0.9  # Groups that differ a little in size are worth this share of their number.


def split(sample: Sample, rng: np.random.Generator) -> Sample:
    """The same rows, sorted into folds. A unit (a row, group or block) is never divided."""
    rarity, column = _rarity(sample)
    if sample.serial and not has_whole_series(sample, FOLDS):
        # Blocks are shorter where the series is far from its usual values.
        mass = np.cumsum(rarity + rarity.mean() / 4 + 1e-9)
        unit = np.unique((mass * (BLOCKS - 1e-6) / mass[-1]).astype(int), return_inverse=True)[1]
        turn = np.arange(unit.max() + 1)
    elif sample.group is None:
        unit, turn = np.arange(len(sample)), np.lexsort([column, -rarity])
    else:
        unit = sample.group
        sizes = np.bincount(unit)
        rarest = np.zeros(len(sizes))
        np.maximum.at(rarest, unit, np.where(rarity > RARE, rarity, 0))
        discrete = len(np.unique(rarest)) <= len(sizes) / 4
        turn = np.lexsort([rng.random(len(sizes)), -sizes, -rarest * discrete])
    fold = _dealt(turn, rng)[unit]
    if sample.serial or sample.group is None:
        return replace(sample, fold=fold)[np.argsort(fold, kind="stable")]
    # The neural solver stops on a fold's last rows, so a group's rows lie together.
    return replace(sample, fold=fold)[np.lexsort([rng.permutation(len(turn))[unit], fold])]


def has_whole_series(sample: Sample, count: int) -> bool:
    """Whether the rows are worth ``count`` groups of equal size, or near it."""
    if sample.group is None:
        return False
    sizes = np.bincount(sample.group)
    return bool(sizes.sum() ** 2 / (sizes @ sizes) >= NEARLY_EQUAL * count)


def independent_units(sample: Sample, most: int) -> Index:
    """Each row's unit, of at most ``most``: some rows, some whole groups, or a block of time."""
    if sample.serial and not has_whole_series(sample, BLOCKS // 2):
        count = min(max(int(sample.effective_rows / MEMORIES), BLOCKS), most, len(sample))
        return np.argsort(sample.in_given_order()) * count // len(sample)
    unit = np.arange(len(sample)) if sample.group is None else sample.group
    return np.unique(unit, return_inverse=True)[1] % most


def _dealt(turn: Index, rng: np.random.Generator) -> Index:
    """Each unit's fold. In the order ``turn``, each round of units is dealt at random."""
    count = min(FOLDS, len(turn))
    rounds = np.tile(np.arange(count), (-(-len(turn) // count), 1))
    fold = np.empty_like(turn)
    fold[turn] = rng.permuted(rounds, axis=1).ravel()[: len(turn)]
    return fold


def _rarity(sample: Sample) -> tuple[Array, Index]:
    """Each row's largest squared standard score, and its column, on the side with the rarest row.

    Folds that looked at both sides would depend on their pairing.
    """
    return max((_extremes(side.rows) for side in (sample.x, sample.u)), key=lambda e: e[0].max())


def _extremes(rows: Encoded) -> tuple[Array, Index]:
    largest, column = np.zeros(len(rows)), np.zeros(len(rows), np.intp)
    for place, values in enumerate(rows.T):
        scores = np.square(values - values.mean(dtype=float))
        scores = (scores / (scores.mean() + 1e-12)).round(5)
        column[scores > largest] = place
        np.maximum(largest, scores, out=largest)
    return largest, column
