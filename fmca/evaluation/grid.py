"""A grid over the trips, and how far a method's CDR and joint table are from the grid's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from numpy.typing import NDArray

from fmca.bases.kmeans import ROUNDS, even_start, nearest_centre
from fmca.data.base import Rows
from fmca.data.taxi import Taxi
from fmca.evaluation.factorisation import BLOCK, MAX_TRIPS, Factorisation, PointMap
from fmca.references.base import present

Factors = Sequence[tuple[NDArray[Any], NDArray[Any]]]  # Of p(x, u) on the cells, for each rank.


def _centres(points: NDArray[Any], start: NDArray[Any]) -> NDArray[Any]:
    """k-means through a tree. scikit-learn's takes 30 times as long for 10,000 cells."""
    centres = pd.DataFrame(start)
    for _ in range(ROUNDS):
        cells = nearest_centre(centres.to_numpy(), points)
        centres = pd.DataFrame(points).groupby(cells).mean().combine_first(centres)
    return np.array(centres)


class Grid:
    """k-means cells of the places where trips start and end, and the trips' joint table."""

    def __init__(self, taxi: Taxi, trips: Rows, cells: int) -> None:
        self.taxi = taxi
        ends = trips.x.numpy(), present(trips.u).numpy()
        some = np.concatenate([points[:MAX_TRIPS] for points in ends])
        self.centres = _centres(*even_start(taxi.metres(some).astype(np.float64), cells))
        self.starts, self.ends = (self.cell_of(points) for points in ends)
        entries = np.full(len(trips), 1 / len(trips)), (self.starts, self.ends)
        self.joint = scipy.sparse.csr_array(entries, shape=(len(self.centres),) * 2)
        self.p_start, self.p_end = (self.joint.sum(axis).clip(min=1e-30) for axis in (1, 0))

    def cell_of(self, points: NDArray[Any]) -> NDArray[Any]:
        """Each point's cell."""
        return nearest_centre(self.centres, self.taxi.metres(points))

    def normalised(self) -> Any:
        """p(x, u) / √(p(x) p(u))."""
        left, right = (scipy.sparse.diags_array(p**-0.5) for p in (self.p_start, self.p_end))
        return left @ self.joint @ right


def grid_errors(
    method: Factorisation, taxi: Taxi, trips: Rows, sizes: Sequence[int]
) -> dict[str, NDArray[Any]]:
    """Two errors for each grid and rank. The method's factors are averaged in each cell.

    ``cdr_errors_CELLS`` is the root mean square of the method's CDR less the grid's, over pairs of
    cells, weighted by their trips. Nyström on that grid minimises it. ``joint_errors_CELLS`` is the
    length of the method's p(x, u) less the grid's, over the length of the grid's. SSC minimises it.
    """
    if not sizes:
        return {}
    grids = [Grid(taxi, trips, cells) for cells in sizes]
    starts = _cell_sums(method.start, trips.x.numpy(), [(g.starts, len(g.centres)) for g in grids])
    ends = _cell_sums(
        method.end, present(trips.u).numpy(), [(g.ends, len(g.centres)) for g in grids]
    )
    errors = {}
    for cells, grid, start, end in zip(sizes, grids, starts, ends, strict=True):
        factors = [(start[:, columns], end[:, columns]) for columns in method.columns.values()]
        errors[f"cdr_errors_{cells}"] = _cdr_errors(grid, factors)
        errors[f"joint_errors_{cells}"] = _joint_errors(grid, factors)
    return errors


def _cdr_errors(grid: Grid, factors: Factors) -> NDArray[Any]:
    """With N the normalised table, the grid's CDR is NNᵀ, and is never formed."""
    table = grid.normalised()
    blocks = range(0, len(grid.centres), 500)
    own = sum(((table[first : first + 500] @ table.T).data ** 2).sum() for first in blocks)
    errors = []
    for start, end in factors:
        a, b = start / np.sqrt(grid.p_start)[:, None], end / np.sqrt(grid.p_end)[:, None]
        inner = b.T @ b
        through, square = table.T @ a, a.T @ a @ inner
        errors.append(own - 2 * (through @ inner * through).sum() + (square * square.T).sum())
    return np.asarray(np.sqrt(np.clip(errors, 0, None)))


def _joint_errors(grid: Grid, factors: Factors) -> NDArray[Any]:
    own = (grid.joint.data**2).sum()
    errors = [
        own - 2 * (grid.joint @ end * start).sum() + (start.T @ start * (end.T @ end)).sum()
        for start, end in factors
    ]
    return np.asarray(np.sqrt(np.clip(errors, 0, None) / own))


def _cell_sums(
    factors: PointMap, points: NDArray[Any], grids: Sequence[tuple[NDArray[Any], int]]
) -> list[NDArray[Any]]:
    """For each grid, E[factors; cell]."""
    sums: list[Any] = [0.0] * len(grids)
    for first in range(0, len(points), BLOCK):
        values = factors(points[first : first + BLOCK])
        for i, (cells, count) in enumerate(grids):
            members = np.ones(len(values)), (cells[first : first + BLOCK], np.arange(len(values)))
            sums[i] += (
                scipy.sparse.csr_array(members, shape=(count, len(values))) @ values / len(points)
            )
    return sums
