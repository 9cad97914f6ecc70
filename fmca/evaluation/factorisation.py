"""The one form in which every method on a map is evaluated."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fmca.bases.kmeans import BASIS_REACH, cluster_states

PointMap = Callable[[NDArray[Any]], NDArray[Any]]  # From (n, 2) longitudes and latitudes.

RANKS = (1, 2, 4, 6, 10, 20, 35, 50)
MAX_TRIPS = 1_500_000  # For the CDR and the map.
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
        cls,
        f_hat: PointMap,
        g_hat: PointMap,
        spectrum: NDArray[Any],
        points: NDArray[Any],
        seed: int,
    ) -> "Factorisation":
        """From ordered bases. States are k-means clusters of the leading ones, on ``points``."""

        def regions(states: int) -> PointMap:
            def leading(where: NDArray[Any]) -> NDArray[Any]:
                return f_hat(where)[:, :states].clip(-BASIS_REACH, BASIS_REACH)

            clusters = cluster_states(leading(points[:BLOCK]), states, seed)
            return lambda where: clusters.predict(leading(where))

        ranks = {rank: slice(rank) for rank in RANKS if rank <= len(spectrum)}
        columns = ranks | {len(spectrum): slice(None)}
        return cls(
            lambda x: f_hat(x) * np.sqrt(spectrum), g_hat, columns, spectrum.tolist(), regions
        )
