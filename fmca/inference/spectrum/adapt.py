"""Better bases from a first fit: knots where the bases bend, and directions that they follow.

All of it is read from one fold's fit, on that fold's training rows.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.special import ndtr
from torch import Tensor

from fmca.bases.base import Features
from fmca.bases.kernel import Kernel
from fmca.bases.projected import Projected, cubic_terms, project
from fmca.bases.splines import SCORE_GRID, Splines
from fmca.core.decomposition import Bases
from fmca.core.linalg import principal_axes
from fmca.tables.design import DesignMatrix, Encoded

MAX_COLUMNS = 300
MAX_DIRECTIONS = 12
MAX_REFINED = 200  # Parameters of the directions.
ROWS_PER_PARAMETER = 150  # More rows would move the directions little.
MIN_DIRECTION_SHARE = 0.04  # Of the first's energy: a fifth of its slope. Less is mostly noise.


@dataclass(frozen=True)
class Fitted:
    """One side of a fit: its rows, its features, and the map from those to its leading bases."""

    side: DesignMatrix
    features: Features
    bases: Bases

    def values(self, rows: Encoded, features: Features | None = None) -> Tensor:
        """The bases of some rows."""
        return (features or self.features).times(rows, self.bases.weight, self.bases.bias)

    def slopes(self, rows: Encoded, features: Features, step: float) -> tuple[Tensor, Tensor]:
        """The bases, and their finite differences along each column, as (columns, rows, bases)."""
        moves = np.vstack([np.zeros(rows.shape[1]), step * np.eye(rows.shape[1])]).astype(
            np.float32
        )
        moved = (rows + moves[:, None]).reshape(-1, rows.shape[1])
        values = self.values(moved, features).view(len(moves), len(rows), -1)
        return values[0], (values[1:] - values[0]) / step


def can_adapt(side: DesignMatrix) -> bool:
    """Whether a side has something to adapt."""
    return side.scores > 0 and side.width <= MAX_COLUMNS


def adapter(
    own: Fitted, other: Fitted, spectrum: Tensor, components: int
) -> Callable[[int], Features]:
    """What makes ``own``'s adapted basis at a given fineness, from 1 up."""
    side, intervals, weights = own.side, max(12, components), spectrum / (1 - spectrum)
    if not can_adapt(side):
        return lambda _: own.features
    if side.width == 1:
        warp = _warp(own, weights)
        return lambda fine: Splines(warp, 0, fine * intervals)
    directions, earlier = _directions(own, weights), own.features
    settled = isinstance(earlier, Projected) and earlier.directions.shape == directions.shape
    if isinstance(earlier, Projected) and settled:
        directions = _refined(own, earlier, other, spectrum)
    projected = DesignMatrix(project(side.rows, side.scores, directions), directions.shape[1])
    if projected.width == 1:
        warp = Splines.of(projected, intervals).warps
        if isinstance(earlier, Projected) and settled:
            warp = _warp(Fitted(projected, earlier.inner, own.bases), weights)
        return lambda fine: Projected(side.scores, directions, Splines(warp, 0, fine * intervals))
    count = max(min(40 * projected.width, 200, len(side.rows) // 4), 2 * components)
    return lambda fine: Projected(side.scores, directions, Kernel.of(projected, count, fine))


def _warp(own: Fitted, weights: Tensor) -> NDArray[np.float64]:
    """For one score: half of the knots go where the bases are steepest."""
    change = (
        own.values(SCORE_GRID[:, None].astype(np.float32)).diff(dim=0).square() @ weights
    ).numpy()
    ranks, even = np.diff(ndtr(SCORE_GRID)), Splines.of(own.side, 1).warps
    steepness = np.append(0, np.cumsum(change * ranks / (ranks + 2e-4) ** 2 * (np.diff(even) > 0)))
    return np.asarray(0.5 * even + 0.5 * steepness / (steepness[-1] + 1e-300))


def _directions(own: Fitted, weights: Tensor) -> NDArray[np.float32]:
    """The principal directions of the bases' gradients, scaled by how much they matter."""
    side = own.side
    slopes = own.slopes(side.rows[:: max(len(side.rows) // 300, 1)], own.features, 0.05)[1]
    energy, axes = principal_axes((slopes * weights.sqrt()).flatten(1).T)
    share = energy / energy[0].clamp(min=1e-300)
    # Bases on a few directions follow no more than those: any others come from the bends.
    most = (
        own.features.directions.shape[1] if isinstance(own.features, Projected) else MAX_DIRECTIONS
    )
    count = int((share > MIN_DIRECTION_SHARE).sum().clamp(1, most))
    scaled = (
        (axes[:, :count] * share[:count].clamp(min=MIN_DIRECTION_SHARE) ** 0.25).float().numpy()
    )
    spread = (side.rows @ scaled[:, 0]).std() or 1  # The bases expect a score's spread, 1.
    return np.pad(scaled / spread, ((0, 2 * side.scores), (0, 0)))


def _refined(
    own: Fitted, features: Projected, other: Fitted, spectrum: Tensor
) -> NDArray[np.float32]:
    """Gauss-Newton steps on the directions, so that √λ f̂ predicts the other side's ĝ better."""
    side, directions = own.side, features.directions
    free = len(directions) if directions.size <= MAX_REFINED else side.width
    if free * directions.shape[1] > MAX_REFINED:
        return directions
    step = max(len(side.rows) // max(ROWS_PER_PARAMETER * free * directions.shape[1], 4000), 1)
    rows = np.ascontiguousarray(side.rows[::step])
    inputs = cubic_terms(rows, side.scores)[:, :free].double()
    targets = other.values(np.ascontiguousarray(other.side.rows[::step]))
    precision = step / (1 - spectrum)
    stiffness = torch.where(torch.arange(free) < side.width, 10.0, 2000.0).repeat(
        directions.shape[1]
    )
    directions = directions.copy()
    for _ in range(2):
        values, slopes = own.slopes(project(rows, side.scores, directions), features.inner, 0.01)
        pull = (slopes * (targets - values * spectrum.sqrt())) @ (precision * spectrum.sqrt())
        metric = torch.einsum("ank,bnk->abn", slopes * (precision * spectrum), slopes)
        hessian = torch.cat([torch.cat([inputs.T * m @ inputs for m in row], 1) for row in metric])
        bends = torch.from_numpy(directions[:free].T.ravel()) * (stiffness > 10)
        move = torch.linalg.solve(
            hessian + stiffness.diag(), (pull @ inputs).flatten() - stiffness * bends
        )
        directions[:free] += move.view(-1, free).T.float().numpy()
    return directions
