"""Which columns carry each pair of bases: what their correlation loses when one is shuffled."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from torch import Tensor

from fmca.bases.base import Features
from fmca.core.decomposition import Bases
from fmca.tables.arrays import Array, Index
from fmca.tables.design import Encoded
from fmca.tables.encoding import Encoder

SHUFFLED_ROWS = 200_000  # Over all the columns of a side.
FEWEST_ROWS, MOST_ROWS = 500, 20_000  # For each column.
MAX_REPEATS = 10
MAX_VALUES = 10_000_000  # Rows times places, which a signal has thousands of.


class Shuffled(NamedTuple):
    """One side, ready to have its columns shuffled.

    Attributes:
        rows: what is shuffled.
        parts: for each column or channel, its places in the rows.
        encode: from such rows to what the features read.
    """

    rows: Encoded
    parts: Sequence[Index]
    encode: Callable[[Encoded], Encoded] = lambda rows: rows

    @classmethod
    def of_table(cls, encoder: Encoder, rows: Encoded, by_lag: bool) -> "Shuffled":
        """A column's places are its score or its indicators, at every lag or at each by itself."""
        parts, count = encoder.sources, encoder.count
        if by_lag and encoder.lag:
            parts, count = parts * encoder.lag + encoder.lags - 1, count * encoder.lag
        return cls(rows, [np.flatnonzero(parts[: rows.shape[1]] == n) for n in range(count)])


def importances(
    sides: Sequence[Shuffled],
    features: Sequence[Features],
    bases: Sequence[Bases],
    rng: np.random.Generator,
) -> list[Array]:
    """For each side, the squared correlation that is lost, as (columns, bases)."""

    def values(side: int, rows: Encoded) -> Tensor:
        return features[side].times(sides[side].encode(rows), bases[side].weight, bases[side].bias)

    losses, widest = [], max(side.rows.shape[1] for side in sides)
    for side, (rows, parts, _) in enumerate(sides):
        wanted = int(np.clip(SHUFFLED_ROWS / len(parts), FEWEST_ROWS, MOST_ROWS))
        wanted = min(wanted, max(MAX_VALUES // widest, min(len(rows), FEWEST_ROWS)))
        # A small sample is repeated, which averages over several shuffles.
        repeats = int(np.clip(wanted // len(rows), 1, MAX_REPEATS))
        chosen = np.tile(rng.permutation(len(rows))[:wanted], repeats)
        own, other = rows[chosen], values(1 - side, sides[1 - side].rows[chosen])
        whole, order = _squared_correlation(values(side, own), other), rng.permutation(len(own))
        loss = np.zeros((len(parts), len(whole)))
        for column, places in enumerate(parts):
            if len(places):
                kept = own[:, places]
                own[:, places] = kept[order]
                loss[column] = whole - _squared_correlation(values(side, own), other)
                own[:, places] = kept
        losses.append(loss.clip(min=0))
    return losses


def _squared_correlation(f: Tensor, g: Tensor) -> Array:
    """Of each pair of columns; 0 where they disagree in sign, or one is constant."""
    f, g = f - f.mean(0), g - g.mean(0)
    squares = (f * g).mean(0).clamp(min=0).square()
    return (squares / (f.square().mean(0) * g.square().mean(0) + 1e-12)).numpy()
