"""Which columns carry each pair of bases: what their correlation loses when one is shuffled."""

from collections.abc import Sequence

import numpy as np
from torch import Tensor

from fmca.arrays import Array
from fmca.bases.base import Features
from fmca.core.decomposition import Bases
from fmca.tables.design import Encoded
from fmca.tables.encoding import Encoder

SHUFFLED_ROWS = 200_000  # Over all the columns of a side.
FEWEST_ROWS, MOST_ROWS = 500, 20_000  # For each column.
MAX_REPEATS = 10


def importances(
    encoders: Sequence[Encoder],
    features: Sequence[Features],
    bases: Sequence[Bases],
    rows: Sequence[Encoded],
    rng: np.random.Generator,
) -> list[Array]:
    """For each side, the squared correlation that is lost, as (columns, bases)."""

    def values(side: int, encoded: Encoded) -> Tensor:
        return features[side].times(encoded, bases[side].weight, bases[side].bias)

    losses = []
    for side, encoder in enumerate(encoders):
        wanted = int(np.clip(SHUFFLED_ROWS / encoder.count, FEWEST_ROWS, MOST_ROWS))
        # A small sample is repeated, which averages over several shuffles.
        repeats = int(np.clip(wanted // len(rows[0]), 1, MAX_REPEATS))
        chosen = np.tile(rng.permutation(len(rows[0]))[:wanted], repeats)
        own, other = rows[side][chosen], values(1 - side, rows[1 - side][chosen])
        whole, order = _squared_correlation(values(side, own), other), rng.permutation(len(own))
        loss = np.zeros((encoder.count, len(whole)))
        for column in np.unique(encoder.sources):
            places = np.flatnonzero(encoder.sources == column)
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
