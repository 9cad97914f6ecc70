"""Splines on ranks."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from scipy.special import ndtr, ndtri
from torch import Tensor

from fmca.bases.base import Features, indicator_ridge, with_indicators
from fmca.storage import storable
from fmca.tables.arrays import Array, Index
from fmca.tables.design import DesignMatrix, Encoded

SCORE_GRID = np.linspace(-5.5, 5.5, 4401)
# The splines are flat over this many rows at each end. The two or three largest values of x and
# of u are often the same rows, and a basis that could single them out would find λ = 1.
TAIL_ROWS = 8


@storable
@dataclass(frozen=True, eq=False)
class Splines(Features):
    """Cubic B-splines of each score by itself, and the indicators.

    Attributes:
        warps: for each score, its position in [0, 1] at the points of ``SCORE_GRID``. The knots
            are evenly spaced in that position.
        indicators: how many there are.
        intervals: between the knots.
    """

    warps: Array
    indicators: int
    intervals: int

    levels = 4

    @classmethod
    def of(cls, side: DesignMatrix, intervals: int) -> "Splines":
        """Knots at even ranks, with a few more in the tails."""
        scores = side.rows[:, : side.scores]
        tail = min(TAIL_ROWS, len(scores) // 20)
        low, high = np.partition(scores, [tail, -1 - tail], axis=0)[[tail, -1 - tail], :, None]
        usual = ndtri(1 - (tail + 0.5) / len(scores))  # So a rare flag keeps its two values.
        grid = SCORE_GRID.clip(np.minimum(low, -usual), np.maximum(high, usual))
        warps = 0.8 * _from_0_to_1(ndtr(grid)) + 0.2 * _from_0_to_1(grid)
        return cls(warps, side.width - side.scores, intervals)

    @classmethod
    def even(cls, rows: Encoded, count: int, intervals: int) -> "Splines":
        """Evenly spaced knots over the whole range of the first ``count`` columns."""
        low, high = (end(rows[:, :count], 0)[:, None].astype(float) for end in (np.min, np.max))
        return cls(
            ((SCORE_GRID - low) / (high - low + 1e-9)).clip(-0.01, 1.01),
            rows.shape[1] - count,
            intervals,
        )

    def __call__(self, rows: Encoded) -> Any:
        count, size = len(self.warps), self.intervals + 3
        step = SCORE_GRID[1] - SCORE_GRID[0]
        place = ((rows[:, :count] - SCORE_GRID[0]) / step).clip(0, len(SCORE_GRID) - 1.001)
        whole = place.astype(np.intp)
        below = whole + len(SCORE_GRID) * np.arange(count)
        low, high = self.warps.take(below), self.warps.take(below + 1)
        position = (low + (high - low) * (place - whole)) * self.intervals
        weights, first = _cubic(position, self.intervals)
        columns = (first + size * np.arange(count)).repeat(4, axis=1) + np.tile(np.arange(4), count)
        return with_indicators(
            weights.reshape(columns.shape), columns, size * count, rows[:, count:]
        )

    def penalty(self, level: int) -> Tensor:
        """Squared third differences, scaled to damp waves of more than a share of the knots."""
        size = self.intervals + 3
        differences = torch.eye(size, dtype=torch.float64).diff(n=3, dim=0)
        share = (0.15, 0.27, 0.45, 0.8)[level]
        block = differences.T @ differences / (math.pi * share) ** 6 + 1e-5 * torch.eye(size)
        blocks = [block / self.intervals] * len(self.warps)
        matrix: Tensor = torch.block_diag(*blocks, indicator_ridge(self.indicators, level).diag())
        return matrix


def _cubic(positions: Array, intervals: int) -> tuple[Array, Index]:
    """For knots at whole numbers, the four B-splines that are not 0, and the first's place.

    SciPy's ``BSpline.design_matrix`` gives the same, and takes several times as long.
    """
    first = positions.astype(np.intp).clip(0, intervals - 1)
    past = positions - first
    left = 1 - past
    outer = left * left * left / 6, past * past * past / 6
    inner = 2 / 3 - past * past + 3 * outer[1], 2 / 3 - left * left + 3 * outer[0]
    return np.stack([outer[0], *inner, outer[1]], axis=-1), first


def _from_0_to_1(rising: Array) -> Array:
    return np.asarray((rising - rising[:, :1]) / (rising[:, -1:] - rising[:, :1]))
