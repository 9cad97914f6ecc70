"""The fixed bases of the independence test, from coarse to fine."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy.spatial.distance import cdist
from scipy.special import ndtr
from torch import Tensor

from fmca.core.linalg import add_ridge, gram_schmidt, principal_axes
from fmca.tables.arrays import Index
from fmca.tables.design import DesignMatrix, Encoded

MAX_FEATURES = 48  # Of one kind.
MAX_LABELS = 2 * MAX_FEATURES  # That the views tell apart.
MAX_WAVES = 24  # Of a single column.
SCORE_REACH = 2.5  # Scores are clipped to this, so that no single row decides.
CENTRES = 200
LONE, FEW = 0.9, 0.05  # A row's leverage, and the share of such rows up to which they are odd.


@dataclass(frozen=True)
class Views:
    """One side's features, and the ways to look at them.

    Attributes:
        features: centred and of unit length, as (rows, features).
        weights: how much each feature counts in each view, as (views, features). The first view
            is the monotone one: the columns' normal scores, as they are.
    """

    features: Tensor
    weights: Tensor

    def taken(self, rows: Index) -> "Views":
        """The same views of these rows."""
        return Views(self.features[rows], self.weights)


def views_of(side: DesignMatrix, rng: np.random.Generator) -> Views:
    """Scores and waves of the ranks, and for several columns Gaussian bumps too.

    A row that has a direction to itself, such as the only one with its label, counts as the nearest
    other row. Or one odd row, on both sides, would be a perfect dependence.
    """
    views = _views_of(side, rng)
    lone = (views.features.square() @ views.weights.T).amax(1).numpy() > LONE
    if not 0 < lone.mean() <= FEW:
        return views
    rows, others = side.rows.copy(), side.rows[~lone][:CENTRES]
    rows[lone] = others[cdist(rows[lone], others).argmin(1)]
    return _views_of(replace(side, rows=rows), rng) if np.ptp(rows, axis=0).any() else views


def _views_of(side: DesignMatrix, rng: np.random.Generator) -> Views:
    rows = torch.from_numpy(side.rows)
    scores = rows[:, : side.scores].clamp(-SCORE_REACH, SCORE_REACH)
    angles = torch.from_numpy(np.pi * ndtr(side.rows[:, : side.scores]))
    most = max(min(MAX_FEATURES, len(rows) // 6), 2)
    if side.width == side.scores == 1:
        waves = torch.cos(angles * torch.arange(2, min(most, MAX_WAVES) + 1))
        return _nested(_orthonormal(torch.cat([scores, waves], 1)), [1, 2, 4, 8, 14, MAX_WAVES])
    plain = torch.cat([scores, rows[:, side.scores :]], dim=1)
    components, variances = principal(plain, MAX_LABELS)
    linear = _nested(components, [3, side.width])
    kinds = [Views(components, torch.cat([variances[None] / variances[0], linear.weights]))]
    if 0 < 2 * side.scores <= most:
        waves = torch.cat([torch.cos(k * angles) for k in range(1, most // side.scores + 1)], dim=1)
        kinds.append(_nested(_orthonormal(waves), [2 * side.scores, 4 * side.scores, most]))
    if side.scores or rows[:1000].sum(1).max() > 1:
        centres = plain[rng.choice(len(plain), min(len(plain), CENTRES), replace=False)]
        bumps = torch.cdist(plain, centres).square_().div_(-plain.var(0).sum()).exp_()
        kinds.append(_nested(principal(bumps, 2 * most)[0], [8, 20, most, 2 * most]))
    return joined(kinds)


def with_tables(views: Views, tables: list[Encoded]) -> Views:
    """With a linear view of each table that varies."""
    most = max(min(MAX_FEATURES, len(views.features) // 6), 2)
    varying = [torch.from_numpy(table) for table in tables if np.ptp(table, axis=0).any()]
    more = [_nested(principal(table, 2 * most)[0], [2 * most]) for table in varying]
    return joined([views, *more])


def joined(kinds: list[Views]) -> Views:
    """All their views."""
    features = torch.cat([kind.features for kind in kinds], dim=1)
    return Views(features, torch.block_diag(*(kind.weights for kind in kinds)))


def coarse(views: Views, most: int) -> Views:
    """The views of at most so many features, or else the smallest."""
    sizes = (views.weights > 0).sum(1)
    weights = views.weights[sizes <= max(most, int(sizes.min()))]
    return Views(views.features[:, weights.any(0)], weights[:, weights.any(0)])


def strengths(cross: Tensor, x: Views, u: Views) -> Tensor:
    """Σ λᵢ for each pair of views, as (stack, pairs), from a stack of cross products."""
    return (x.weights @ (cross.square_() @ u.weights.T)).flatten(1).double()


def _nested(features: Tensor, lengths: list[int]) -> Views:
    """A view for each leading run of the features."""
    count = features.shape[1]
    ends = torch.tensor(sorted({min(length, count) for length in lengths}))
    return Views(features, (torch.arange(count) < ends[:, None]).float())


def principal(features: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """The leading principal components, at unit length, and their variances."""
    features = features - features.mean(0)
    variances, axes = principal_axes(features, torch.float64)
    variances = variances.clamp(min=1e-30)
    kept = min(int((variances > 1e-5 * variances[0]).sum()), count)
    scaled = axes[:, :kept] / (len(features) * variances[:kept]).sqrt()
    return features @ scaled.float(), variances[:kept].float()


def _orthonormal(features: Tensor) -> Tensor:
    """Gram-Schmidt in order. A feature that adds nothing new all but vanishes."""
    centred = features - features.mean(0)
    gram = add_ridge((centred.T @ centred).double(), 1e-4 * len(centred))
    return centred @ gram_schmidt(gram).float()
