"""A partition of unity, for many rows in a few dimensions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
import torch
from numpy.typing import NDArray
from torch import Tensor

from fmca.bases.base import Features, sparse_rows, with_indicators
from fmca.bases.kmeans import centres_from, even_start
from fmca.bases.trees import tree_of, workers
from fmca.storage import storable
from fmca.tables.arrays import Array
from fmca.tables.design import DesignMatrix, Encoded


@storable
@dataclass(frozen=True, eq=False)
class PartitionOfUnity(Features):
    """Overlapping smooth bumps around k-means centres, which sum to one at every point.

    Only a point's few nearest bumps are not zero, so thousands cost little more than tens.
    """

    centres: Array

    stored_as = "Patches"
    levels = 4
    overlap = 8

    @classmethod
    def of(cls, side: DesignMatrix, count: int) -> "PartitionOfUnity":
        return cls(centres_from(*even_start(side.rows, count)))

    def _neighbours(self, points: NDArray[Any]) -> tuple[Array, NDArray[np.intp]]:
        ranks = range(1, min(self.overlap + 1, len(self.centres)) + 1)
        distance, index = tree_of(self.centres).query(points, ranks, workers=workers(points))
        weights = (1 - distance / (distance[:, -1:] + 1e-12) + 1e-6) ** 3
        return weights / weights.sum(1, keepdims=True), index

    def __call__(self, rows: Encoded) -> Any:
        return with_indicators(*self._neighbours(rows), len(self.centres), rows[:, :0])

    def penalty(self, level: int) -> Tensor:
        """The squared difference between each bump's weight and its neighbours' mean."""
        count = len(self.centres)
        index = self._neighbours(self.centres)[1]
        mean = sparse_rows(np.full(index.shape, 1 / index.shape[1]), index, count)
        roughness = scipy.sparse.eye_array(count) - mean
        matrix = torch.from_numpy((roughness.T @ roughness).toarray())
        return matrix.mul_(10 * 0.2**level / count)
