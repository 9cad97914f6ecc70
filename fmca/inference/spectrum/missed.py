"""What the bases miss, seen in the residuals of neighbouring rows.

If f̂ held all that x says about ĝ, then what f̂ leaves of ĝ would be noise. Where rows with like x
have like residuals, x says more, and their covariance is the part of the eigenvalue that is missed.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fmca.bases.trees import tree_of
from fmca.core.decomposition import Decomposition
from fmca.inference.sampling.regression import residuals
from fmca.inference.sampling.sample import Sample
from fmca.inference.spectrum.crossfit import FeaturePair
from fmca.inference.spectrum.spread import bases_on
from fmca.tables.arrays import Array, Mask

NEIGHBOUR_ROWS = 10_000
MAX_DIMENSIONS = 4  # In more columns no row has near neighbours, so the leading bases stand in.
NEIGHBOURS = 6


def missed_dependence(pair: FeaturePair, fit: Decomposition, sample: Sample) -> tuple[Array, Array]:
    """The part of each eigenvalue that the bases of the two sides miss, and its standard error."""
    rows = sample.thinned(NEIGHBOUR_ROWS)
    f, g = bases_on(rows, pair, fit)
    # Neighbours come from other folds, since a series or a group has like residuals anyway.
    asking = rows.fold % 2 == 0
    x, u = (
        _alike(
            side.rows if side.width <= MAX_DIMENSIONS else own[:, :3],
            own,
            other,
            asking,
            rows.weights,
        )
        for side, own, other in ((rows.x, f, g), (rows.u, g, f))
    )
    terms = (x + u) * rows.weights[asking, None]
    return terms.mean(0), terms.std(0) * np.sqrt(
        2 * max(rows.design_effect / rows.weighting_effect, 1) / len(terms)
    )


def _alike(points: NDArray[Any], own: Array, other: Array, asking: Mask, weight: Array) -> Array:
    """For each asking row, its residual times the mean residual of its neighbours."""
    residual = residuals(other, own, weight)
    points = points + 1e-4 * np.random.default_rng(0).random(points.shape)  # Breaks ties.
    ranks = range(1, min(NEIGHBOURS, int(np.sum(~asking))) + 1)
    near = tree_of(points[~asking], balanced=False).query(points[asking], ranks)[1]
    return np.asarray(residual[asking] * residual[~asking][near].mean(1))
