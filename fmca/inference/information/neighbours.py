"""The nearest-neighbour estimate of Kraskov, Stögbauer and Grassberger, as a second opinion.

It follows sharp edges and fine patterns that a critic smooths over, but only in a few columns.
"""

import numpy as np
from scipy.special import digamma, ndtr

from fmca.bases.trees import tree_of
from fmca.inference.sampling.sample import Sample
from fmca.tables.arrays import Array

NEIGHBOURS, MAX_DIMENSIONS = 3, 4


def neighbour_terms(sample: Sample) -> Array | None:
    """Each row's term of the estimate; None unless the rows are independent, equal and untied."""
    sides = [ndtr(side.rows.astype(float)) for side in (sample.x, sample.u)]
    plain = sample.group is None and sample.weight is None and sample.design_effect == 1
    both = np.hstack(sides)
    if not plain or both.shape[1] > MAX_DIMENSIONS:
        return None
    if any(2 * len(np.unique(column)) < len(column) for column in both.T):
        return None
    rng = np.random.default_rng(0)  # Ranks lie on a grid, where many distances would be equal.
    sides = [side + rng.uniform(-1, 1, side.shape) / len(side) / 2 for side in sides]
    reach = tree_of(np.hstack(sides)).query(np.hstack(sides), [NEIGHBOURS + 1], p=np.inf)[0][:, 0]
    within = (
        tree_of(side).query_ball_point(side, np.nextafter(reach, 0), np.inf, return_length=True)
        for side in sides
    )
    return np.asarray(digamma(NEIGHBOURS) + digamma(len(sample)) - sum(map(digamma, within)))
