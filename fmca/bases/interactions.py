"""Bases for what several columns do together: products, boxes, and curves along a direction."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from fmca.bases.base import Features
from fmca.bases.projected import Projected, cubic_terms, project
from fmca.bases.splines import Splines
from fmca.storage import storable
from fmca.tables.arrays import Array
from fmca.tables.design import DesignMatrix, Encoded

MIN_BOX_ROWS = 4
DIRECTIONS, WAVES, SEARCHED_ROWS = 48, 10, 600


@storable
@dataclass(frozen=True, eq=False)
class Cubic(Features):
    """The columns with the scores' squares and cubes; if ``crossed``, times each indicator."""

    scores: int
    crossed: bool = False

    def __call__(self, rows: Encoded) -> Tensor:
        terms = cubic_terms(rows, self.scores).double()
        if not self.crossed:
            return terms
        return (terms[:, self.scores : rows.shape[1], None] * terms[:, None]).flatten(1)


@storable
@dataclass(frozen=True, eq=False)
class Boxes(Features):
    """The indicators of boxes, each with a ``low`` and a ``high`` end in every column."""

    low: Array
    high: Array

    @classmethod
    def of(cls, rows: Encoded, targets: Array, count: int) -> "Boxes":
        """The leaves of a regression tree, which finds steps that smooth bases blur."""
        from sklearn.tree import DecisionTreeRegressor  # It is slow to import.

        settings = {"max_leaf_nodes": count, "min_samples_leaf": MIN_BOX_ROWS, "random_state": 0}
        tree = DecisionTreeRegressor(**settings).fit(rows, targets).tree_
        high = np.full((tree.node_count, rows.shape[1]), np.inf)
        low = -high
        for node in np.flatnonzero(tree.children_left >= 0):  # A parent comes before its children.
            children = [tree.children_left[node], tree.children_right[node]]
            low[children], high[children] = low[node], high[node]
            high[children[0], tree.feature[node]] = tree.threshold[node]
            low[children[1], tree.feature[node]] = tree.threshold[node]
        return cls(low[tree.children_left < 0], high[tree.children_left < 0])

    def __call__(self, rows: Encoded) -> Tensor:
        inside = np.ones((len(rows), len(self.low)), bool)
        for place in np.flatnonzero(np.isfinite(self.high).any(0)):
            column = rows[:, place, None]
            inside &= (column > self.low[:, place]) & (column <= self.high[:, place])
        return torch.from_numpy(inside).double()


def ridge(side: DesignMatrix, targets: Tensor, intervals: int) -> Features:
    """Splines along the combination of the scores that explains most of the ``targets``.

    It is found by a random search that narrows round by round, as a wave has no slope to follow.
    """
    scores = torch.from_numpy(side.rows[:SEARCHED_ROWS, : side.scores])
    targets, generator = targets[:SEARCHED_ROWS].float(), torch.Generator().manual_seed(0)
    best = torch.zeros(side.scores)
    for reach in (1, 0.5, 0.2, 0.07):
        moves = torch.randn(DIRECTIONS, side.scores, generator=generator) / side.scores**0.5
        moves[0] *= not best.any()
        directions = torch.nn.functional.normalize(best + reach * moves)
        along = directions @ scores.T
        angles = torch.pi * torch.special.ndtr(along / (along.std(1, keepdim=True) + 1e-6))
        waves = torch.cos(angles[:, None] * torch.arange(1, WAVES + 1)[:, None])
        best = directions[(waves @ targets).square().sum((1, 2)).argmax()]
    axis = np.zeros((side.width + 2 * side.scores, 1), np.float32)
    axis[: side.scores, 0] = best / ((scores @ best).std() + 1e-6)
    line = DesignMatrix(project(side.rows, side.scores, axis), 1)
    return Projected(side.scores, axis, Splines.of(line, intervals))
