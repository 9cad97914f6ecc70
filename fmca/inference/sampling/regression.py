"""What least squares leaves, of arrays and tensors alike."""

from typing import Any, TypeVar

import torch
from numpy.typing import NDArray
from torch import Tensor

from fmca.tables.arrays import Array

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
