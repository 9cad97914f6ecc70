"""All of the package's k-means: a few states among bases, and many cells among points."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning

from fmca.bases.trees import tree_of, workers
from fmca.errors.warning import ignoring

POINTS_PER_CELL = 40
ROUNDS = 8
BLOCK = 2048
# With more dimensions or fewer centres, a matrix product is faster than a tree.
TREE_DIMENSIONS, TREE_CENTRES = 3, 150
# Bases are clipped to this before they are clustered. One that marks a rare, isolated spot is huge
# there, and would take a state for itself.
BASIS_REACH = 6


def cluster_states(bases: NDArray[Any], states: int, seed: int, weights: Any = None) -> Any:
    """A fitted ``KMeans``, the best of ten starts. With fewer rows, each is a state."""
    from sklearn.cluster import KMeans  # It is slow to import.

    model = KMeans(min(states, len(bases)), n_init=10, random_state=seed)
    with ignoring(ConvergenceWarning, "Number of distinct"):  # Repeated points are usual here.
        return model.fit(bases, sample_weight=weights)


def kmeans_centres(points: NDArray[Any], count: int) -> NDArray[np.float64]:
    """Lloyd's rounds on an even part of the points. Few distinct points are their own centres."""
    points = points[:: max(len(points) // (POINTS_PER_CELL * count), 1)].astype(np.float64)
    distinct = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
    if len(distinct) <= count:
        return distinct
    return lloyd(points, distinct[:: len(distinct) // count][:count])


def lloyd(points: NDArray[np.float64], start: NDArray[np.float64]) -> NDArray[np.float64]:
    """Move each centre to the mean of its cell, a few times.

    scikit-learn's ``KMeans`` takes the same steps, but measures the distance to every centre. In
    two dimensions it took 1.8 s against 0.26 s for 2,048 cells, and 44 s against 1.3 s for the
    10,000 of a taxi grid.
    """
    centres, count = start.copy(), len(start)
    for _ in range(ROUNDS):
        cells = nearest_centre(centres, points)
        sizes = np.bincount(cells, minlength=count)
        sums = np.stack([np.bincount(cells, column, count) for column in points.T], axis=1)
        centres[sizes > 0] = sums[sizes > 0] / sizes[sizes > 0, None]
    return centres


def nearest_centre(centres: NDArray[np.float64], points: NDArray[Any]) -> NDArray[np.intp]:
    """Each point's cell."""
    if centres.shape[1] > TREE_DIMENSIONS or len(centres) <= TREE_CENTRES:
        # In torch, as NumPy's threads would go on spinning beside torch's.
        axes = torch.tensor(centres).T
        half = axes.square().sum(0) / 2
        blocks = (points[start : start + BLOCK] for start in range(0, len(points) or 1, BLOCK))
        nearness = (torch.addmm(-half, torch.tensor(b, dtype=axes.dtype), axes) for b in blocks)
        return np.concatenate([block.numpy().argmax(1) for block in nearness])
    return np.asarray(tree_of(centres).query(points, workers=workers(points))[1])
