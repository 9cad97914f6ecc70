"""Cells around k-means centres."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fmca.bases.base import Features, with_indicators
from fmca.bases.kmeans import POINTS_PER_CELL, centres_from, far_apart, nearest_centre
from fmca.storage import storable
from fmca.tables.arrays import Array
from fmca.tables.design import DesignMatrix, Encoded

MIN_CELL_ROWS = 5  # An outlier or two on both sides would be a cell with λ = 1.


@storable
@dataclass(frozen=True, eq=False)
class Cells(Features):
    """The indicator of the nearest centre. Where there are clusters, a few of these are exact."""

    centres: Array

    @classmethod
    def of(cls, side: DesignMatrix, count: int) -> "Cells":
        """The centres start far apart, so that a small, distant cluster gets one."""
        step = max(len(side.rows) // max(POINTS_PER_CELL * count, 4000), 1)
        points = side.rows[::step]
        centres = centres_from(points, far_apart(points, count))
        sizes = np.bincount(nearest_centre(centres, points), minlength=len(centres))
        return cls(centres[sizes >= min(MIN_CELL_ROWS, sizes.max())])

    def __call__(self, rows: Encoded) -> Any:
        cells = nearest_centre(self.centres, rows)[:, None]
        return with_indicators(np.ones(cells.shape), cells, len(self.centres), rows[:, :0])

    def penalty(self, level: int) -> Tensor:
        return torch.full((len(self.centres),), 1e-2 / len(self.centres), dtype=torch.float64)
