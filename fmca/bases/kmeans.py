"""All of the package's k-means: a few states among bases, and many cells among points."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import ThreadpoolController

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


@cache
def _clustering() -> tuple[Any, ThreadpoolController]:
    """scikit-learn's, which is slow to import, and the pools of threads that it brings."""
    from sklearn import cluster

    return cluster, ThreadpoolController()


@contextmanager
def _on_one_thread() -> Iterator[Any]:
    """Its threads would go on spinning beside torch's, and cost more than they gain."""
    cluster, pools = _clustering()
    # Repeated points are usual here. The limit is the process's, so threads must take turns too.
    with ignoring(ConvergenceWarning, "Number of distinct"), pools.limit(limits=1):
        yield cluster


def far_apart(points: NDArray[Any], count: int) -> NDArray[Any]:
    """At most so many distinct points, by k-means++."""
    with _on_one_thread() as cluster:
        chosen = cluster.kmeans_plusplus(points, min(count, len(points)), random_state=0)[0]
    return np.unique(chosen, axis=0)


def k_means(points: NDArray[Any], count: int, weights: Any = None, **settings: Any) -> Any:
    """A fitted ``KMeans``. With fewer rows than clusters, each is one."""
    with _on_one_thread() as cluster:
        model = cluster.KMeans(min(count, len(points)), **settings)
        return model.fit(points, sample_weight=weights)


def cluster_states(bases: NDArray[Any], states: int, seed: int, weights: Any = None) -> Any:
    """The best ``k_means`` of ten starts."""
    return k_means(bases, states, weights, n_init=10, random_state=seed)


def even_start(points: NDArray[Any], count: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """An even part of the points, and at most ``count`` distinct ones among those."""
    points = points[:: max(len(points) // (POINTS_PER_CELL * count), 1)]
    distinct = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
    return points, distinct[:: max(len(distinct) // count, 1)][:count]


def centres_from(points: NDArray[Any], start: NDArray[Any]) -> NDArray[np.float64]:
    """Where a few rounds of k-means move these centres."""
    model = k_means(points, len(start), init=start, n_init=1, max_iter=ROUNDS, tol=0)
    return np.asarray(model.cluster_centers_, np.float64)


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
