"""Linear fits: what least squares leaves, and linear correlations."""

import itertools
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from fmca.tables.arrays import Array, Mask

Values = TypeVar("Values", Tensor, NDArray[Any])


def residuals(values: Values, known: Values, weights: Array | None = None) -> Values:
    """What weighted least squares on the ``known`` columns leaves. They hold any constant."""
    # In torch, as NumPy's threads would go on spinning beside torch's.
    y, x = (torch.as_tensor(each, dtype=torch.float64) for each in (values, known))
    weighted = x.T if weights is None else x.T * torch.from_numpy(weights)
    left: Tensor = y - x @ (torch.linalg.pinv(weighted @ x, hermitian=True) @ (weighted @ y))
    return left if isinstance(values, Tensor) else left.numpy()


def orthogonal_part(values: Values, basis: Values) -> Values:
    """The ``residuals`` on columns that are orthonormal already."""
    left: Values = values - basis @ (basis.T @ values)
    return left


def correlations(x: Array, u: Array, weights: Array, known: NDArray[Any] | None = None) -> Array:
    """Pearson's correlation of each column of x with each of u, on the rows where neither is NaN.

    With ``known`` columns it is the partial one. A constant has 0, and a pair with no rows NaN.
    """
    sides = [torch.from_numpy(side) for side in (x, u)]
    has_x, has_u = (~side.isnan() for side in sides)
    if known is None:
        (a, b), (p, q) = (side.nan_to_num() for side in sides), (has_x.double(), has_u.double())
        left = torch.cat([p, a, a.square()], 1).T * torch.from_numpy(weights)
        count, of_a, of_aa = (left @ q).split(x.shape[1])
        of_b, of_ab = (left[: 2 * x.shape[1]] @ b).split(x.shape[1])
        of_bb = left[: x.shape[1]] @ b.square()
        spread = (of_aa - of_a**2 / count).clamp(min=0) * (of_bb - of_b**2 / count).clamp(min=0)
        found = (of_ab - of_a * of_b / count) / (spread.sqrt() + 1e-13 * (of_aa * of_bb).sqrt())
        return np.asarray(found.nan_to_num().masked_fill(count == 0, np.nan).clamp(-1, 1))
    result, known = np.full((x.shape[1], u.shape[1]), np.nan), np.c_[np.ones(len(x)), known]
    for first, second in itertools.product(_alike(has_x.numpy()), _alike(has_u.numpy())):
        if (rows := (has_x[:, first[0]] & has_u[:, second[0]]).numpy()).any():
            both = np.c_[x[:, first], u[:, second]][rows]
            parts = np.split(residuals(both, known[rows], weights[rows]), [len(first)], 1)
            result[np.ix_(first, second)] = correlations(parts[0], parts[1], weights[rows])
    return result


def _alike(present: Mask) -> Iterable[list[int]]:
    """The sets of columns that have the same gaps."""
    sets = defaultdict(list)
    for place, column in enumerate(present.T):
        sets[column.tobytes()].append(place)
    return sets.values()
