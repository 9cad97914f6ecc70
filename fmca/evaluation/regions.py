"""Markov chain aggregation on a map: the held-out score, the CDR's error, and the regions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
import torch
from numpy.typing import NDArray
from sklearn.cluster import KMeans

from fmca.core.dependence import total_dependence
from fmca.data.base import Data, Rows
from fmca.data.kmeans import BASIS_REACH, kmeans_centres, nearest_centre
from fmca.data.taxi import Taxi
from fmca.evaluation.base import Outcome
from fmca.references.base import present

Array = NDArray[Any]
PointMap = Callable[[Array], Array]  # From (n, 2) longitudes and latitudes.

RANKS = (1, 2, 4, 6, 10, 20, 35, 50)
SCORED_RANKS = (6, 20, 50)
CLIP = 20
SHUFFLES = 5
MAX_TRIPS = 1_500_000  # For the CDR and the map.
METRES_PER_PIXEL, MAX_PIXELS = 20, 1500
NO_TRIPS = 255
BLOCK = 100_000


@dataclass(frozen=True)
class Factorisation:
    """Any method's density ratio, r(x, u) = start(x) · end(u), and its regions.

    Attributes:
        start: the factors of where trips start.
        end: the factors of where they end.
        columns: for each rank that the method has, the factors that make up its ratio.
        spectrum: its eigenvalues, if it has any.
        regions: given a number of states, the map from a point to its state.
    """

    start: PointMap
    end: PointMap
    columns: Mapping[int, slice]
    spectrum: Sequence[float]
    regions: Callable[[int], PointMap]

    @classmethod
    def of_bases(
        cls, f_hat: PointMap, g_hat: PointMap, spectrum: Array, points: Array, seed: int
    ) -> "Factorisation":
        """From ordered bases. States are k-means clusters of the leading ones, on ``points``."""

        def regions(states: int) -> PointMap:
            def leading(where: Array) -> Array:
                return f_hat(where)[:, :states].clip(-BASIS_REACH, BASIS_REACH)

            sample = leading(points[:BLOCK])
            clusters = KMeans(min(states, len(sample)), n_init=10, random_state=seed).fit(sample)
            return lambda where: clusters.predict(leading(where))

        ranks = {rank: slice(rank) for rank in RANKS if rank <= len(spectrum)}
        columns = ranks | {len(spectrum): slice(None)}
        return cls(
            lambda x: f_hat(x) * np.sqrt(spectrum), g_hat, columns, spectrum.tolist(), regions
        )


def evaluate_regions(
    method: Factorisation, taxi: Taxi, data: Data, states: Sequence[int], cdr_cells: Sequence[int]
) -> Outcome:
    """Score on the held-out trips, compare with the CDR of each grid, and draw each map."""
    train, scores = data.train[:MAX_TRIPS], clipped_scores(method, data.test)
    metrics = {"score": scores[max(scores)]}
    metrics |= {f"score_{rank}": scores[rank] for rank in SCORED_RANKS if rank in scores}
    if method.spectrum:
        metrics["tsd"] = total_dependence(torch.tensor(method.spectrum)).item()
    arrays = {"ranks": np.array(list(scores)), "scores": np.array(list(scores.values()))}
    for cells, errors in zip(cdr_cells, cdr_errors(method, taxi, train, cdr_cells), strict=True):
        arrays[f"cdr_errors_{cells}"] = errors
    for count in dict.fromkeys(states):
        state_of = method.regions(count)
        arrays[f"map_{count}"] = rasterise(state_of, taxi, train)
        shares = np.bincount(state_of(train.x[:BLOCK].numpy()), minlength=count)
        metrics[f"smallest_of_{count}_states"] = float(shares.min() / shares.sum())
    return Outcome(list(method.spectrum), metrics, arrays | {"box": np.array(taxi.box)})


def clipped_scores(method: Factorisation, trips: Rows) -> dict[int, float]:
    """2 E_joint[r] - E_product[r²] at each rank, with r clipped to [0, 20].

    Unclipped, a few rare and isolated places decide the score, and it jumps about.
    """
    sums = dict.fromkeys(method.columns, 0.0)
    for first in range(0, len(trips), BLOCK):
        block = trips[first : first + BLOCK]
        start, end = method.start(block.x.numpy()), method.end(present(block.u).numpy())
        for shift in range(SHUFFLES + 1):
            products = start * np.roll(end, shift, axis=0)
            for rank, columns in method.columns.items():
                ratio = products[:, columns].sum(1, dtype=np.float64).clip(0, CLIP)
                sums[rank] += 2 * ratio.sum() if shift == 0 else -(ratio**2).sum() / SHUFFLES
    return {rank: float(total / len(trips)) for rank, total in sums.items()}


class Grid:
    """k-means cells of the places where trips start and end, and the trips' joint table."""

    def __init__(self, taxi: Taxi, trips: Rows, cells: int) -> None:
        self.taxi = taxi
        ends = trips.x.numpy(), present(trips.u).numpy()
        some = np.concatenate([points[:MAX_TRIPS] for points in ends])
        self.centres = kmeans_centres(taxi.metres(some), cells)
        self.starts, self.ends = (self.cell_of(points) for points in ends)
        entries = np.full(len(trips), 1 / len(trips)), (self.starts, self.ends)
        self.joint = scipy.sparse.csr_array(entries, shape=(len(self.centres),) * 2)
        self.p_start, self.p_end = (self.joint.sum(axis).clip(min=1e-30) for axis in (1, 0))

    def cell_of(self, points: Array) -> Array:
        """Each point's cell."""
        return nearest_centre(self.centres, self.taxi.metres(points))

    def normalised(self) -> Any:
        """p(x, u) / √(p(x) p(u))."""
        left, right = (scipy.sparse.diags_array(p**-0.5) for p in (self.p_start, self.p_end))
        return left @ self.joint @ right


def cdr_errors(method: Factorisation, taxi: Taxi, trips: Rows, sizes: Sequence[int]) -> list[Array]:
    """For each grid and rank, the root mean square of the method's CDR less the grid's.

    The mean is over pairs of cells, weighted by their trips; the method's factors are averaged
    in each cell. With N the normalised table, the grid's CDR is NNᵀ, and is never formed.
    """
    if not sizes:
        return []
    grids = [Grid(taxi, trips, cells) for cells in sizes]
    starts = _cell_sums(method.start, trips.x.numpy(), [(g.starts, len(g.centres)) for g in grids])
    ends = _cell_sums(
        method.end, present(trips.u).numpy(), [(g.ends, len(g.centres)) for g in grids]
    )
    results = []
    for grid, start, end in zip(grids, starts, ends, strict=True):
        start, end = start / np.sqrt(grid.p_start)[:, None], end / np.sqrt(grid.p_end)[:, None]
        table = grid.normalised()
        own = sum(
            ((table[a : a + 500] @ table.T).data ** 2).sum() for a in range(0, len(start), 500)
        )
        errors = []
        for columns in method.columns.values():
            a, inner = start[:, columns], end[:, columns].T @ end[:, columns]
            through, square = table.T @ a, a.T @ a @ inner
            errors.append(own - 2 * (through @ inner * through).sum() + (square * square.T).sum())
        results.append(np.sqrt(np.clip(errors, 0, None)))
    return results


def _cell_sums(factors: PointMap, points: Array, grids: Sequence[tuple[Array, int]]) -> list[Array]:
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


def rasterise(state_of: PointMap, taxi: Taxi, trips: Rows) -> NDArray[np.uint8]:
    """The state of each square pixel in which trips start or end, with north up."""
    west, east, south, north = taxi.box
    extent = taxi.metres(np.array([east, north]))
    width, height = (extent / max(METRES_PER_PIXEL, extent.max() / MAX_PIXELS)).round().astype(int)
    points = torch.cat([trips.x, present(trips.u)]).double().numpy()
    counts, along_y, along_x = np.histogram2d(
        points[:, 1], points[:, 0], (height, width), ((south, north), (west, east))
    )
    rows, columns = np.nonzero(
        counts >= (2 if len(trips) > BLOCK else 1)
    )  # One point is GPS noise.
    centres = (
        np.stack([along_x[columns] + along_x[columns + 1], along_y[rows] + along_y[rows + 1]], 1)
        / 2
    )
    raster = np.full(counts.shape, NO_TRIPS, np.uint8)
    raster[rows, columns] = state_of(centres.astype(np.float32))
    return raster[::-1]
