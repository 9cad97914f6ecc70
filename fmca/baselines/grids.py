"""Aggregation on a k-means grid: Nyström, spectral state compression (SSC), and NMF."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import svds
from sklearn.decomposition import NMF

from fmca.bases.kmeans import cluster_states
from fmca.data.base import Rows
from fmca.data.taxi import Taxi
from fmca.errors.checks import require_integer
from fmca.evaluation.factorisation import RANKS, Factorisation, PointMap
from fmca.evaluation.grid import Grid


def grid_nystrom(taxi: Taxi, trips: Rows, seed: int, cells: int) -> Factorisation:
    """The SVD of p(x, u) / √(p(x) p(u)): FMCA's decomposition, on the cells' indicators."""
    grid = _grid(taxi, trips, cells)
    left, singular, right = _leading_svd(grid.normalised(), seed)
    f_hat, g_hat = left / np.sqrt(grid.p_start)[:, None], right / np.sqrt(grid.p_end)[:, None]
    return Factorisation.of_bases(
        _lookup(grid, f_hat, grid.p_start),
        _lookup(grid, g_hat, grid.p_end),
        singular**2,
        trips.x.numpy(),
        seed,
    )


def ssc(taxi: Taxi, trips: Rows, seed: int, cells: int) -> Factorisation:
    """The SVD of p(x, u) itself (Zhang and Wang), and k-means on the leading vectors.

    The vectors are divided by p(x), which makes them those of the transition matrix. Without
    that, the clusters would sort cells by how busy they are.
    """
    grid = _grid(taxi, trips, cells)
    left, singular, right = _leading_svd(grid.joint, seed)
    vectors = left / grid.p_start[:, None] * (grid.p_start > 1e-20)[:, None]

    def regions(states: int) -> PointMap:
        labels = cluster_states(vectors[:, :states], states, seed, grid.p_start).labels_
        return lambda points: labels[grid.cell_of(points)]

    columns = {rank: slice(rank) for rank in RANKS if rank <= len(singular)}
    return Factorisation(*_ratio(grid, left * singular, right), columns, [], regions)


def nmf(taxi: Taxi, trips: Rows, seed: int, cells: int) -> Factorisation:
    """p(x, u) ≈ UVᵀ with U, V ≥ 0, fitted anew at each rank. A cell's state is its largest U."""
    grid = _grid(taxi, trips, cells)

    def factors(rank: int) -> tuple[NDArray[Any], NDArray[Any]]:
        model = NMF(rank, init="nndsvda", max_iter=300, tol=1e-3, random_state=seed)
        with warnings.catch_warnings(action="ignore"):
            left = model.fit_transform(grid.joint * len(trips)) / len(trips)
        mass = model.components_.sum(1).clip(min=1e-30)  # Each state's ends sum to 1.
        return left * mass, model.components_.T / mass

    def regions(states: int) -> PointMap:
        labels = factors(states)[0].argmax(1)
        return lambda points: labels[grid.cell_of(points)]

    ranks = [rank for rank in RANKS if rank <= len(grid.centres)]
    left, right = (np.hstack(side) for side in zip(*map(factors, ranks), strict=True))
    columns = {
        rank: slice(end - rank, end) for rank, end in zip(ranks, np.cumsum(ranks), strict=True)
    }
    return Factorisation(*_ratio(grid, left, right), columns, [], regions)


def _grid(taxi: Taxi, trips: Rows, cells: int) -> Grid:
    require_integer("method.cells", cells, 10, 100_000)
    return Grid(taxi, trips, cells)


def _leading_svd(matrix: Any, seed: int) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    count = min(max(RANKS), min(matrix.shape) - 1)
    start = np.random.default_rng(seed).random(matrix.shape[0])
    left, singular, right = svds(matrix, count, v0=start)
    order = np.argsort(-singular)
    return left[:, order], singular[order], right[order].T


def _ratio(grid: Grid, left: NDArray[Any], right: NDArray[Any]) -> tuple[PointMap, PointMap]:
    """From factors of p(x, u) to factors of the density ratio."""
    return (
        _lookup(grid, left / grid.p_start[:, None], grid.p_start),
        _lookup(grid, right / grid.p_end[:, None], grid.p_end),
    )


def _lookup(grid: Grid, table: NDArray[Any], mass: NDArray[Any]) -> PointMap:
    """A cell that no training trip touched gets the mean, which makes its ratio 1."""
    seen = mass > 1e-20
    table = np.where(seen[:, None], table, mass[seen] @ table[seen]).astype(np.float32)
    return lambda points: table[grid.cell_of(points)]
