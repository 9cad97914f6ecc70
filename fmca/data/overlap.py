"""Whether the held-out rows of one data set are among the training rows of another."""

import numpy as np
import torch
from scipy.stats import fisher_exact

from fmca.data.base import Data, Rows
from fmca.tables.arrays import Index

MOST_COMPARED = 50_000  # Held-out rows.
BLOCK_VALUES = 8_000_000


def share_trained_on(trained: Data, other: Data) -> float:
    """The share of ``other``'s held-out rows that ``trained`` trains on; 0 if it is chance.

    Rows of few distinct values repeat by chance, as often as ``trained``'s own held-out rows do.
    """
    paired = trained.test.u is not None and other.test.u is not None
    seen = _hashes(trained.train, paired)
    new, own = (np.isin(_hashes(d.test[:MOST_COMPARED], paired), seen) for d in (other, trained))
    counts = [[found.sum(), (~found).sum()] for found in (new, own)]
    return float(new.mean()) if fisher_exact(counts, alternative="greater").pvalue < 1e-3 else 0.0


def _hashes(rows: Rows, paired: bool) -> Index:
    size, found = BLOCK_VALUES // rows.values_in_a_row() + 1, []
    for start in range(0, len(rows), size):
        block = rows[start : start + size].to(torch.device("cpu"))
        sides = [side.flatten(1) for side in (block.x, block.u)[: 1 + paired] if side is not None]
        found += [hash(row.tobytes()) for row in torch.cat(sides, 1).numpy()]
    return np.array(found, np.intp)
