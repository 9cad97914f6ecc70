"""What the fixed bases share."""

from typing import Any

import numpy as np
import scipy.sparse
import torch
from numpy.typing import NDArray
from torch import Tensor

from fmca.hardware.machine import without_autocast
from fmca.tables.arrays import Array
from fmca.tables.design import Encoded

SPARSE_WIDTH = 12  # Features for each one that is not 0. Beyond it, sparse products are faster.


class Features:
    """A basis. Its features come as a float64 tensor, or as a sparse matrix.

    ``penalty(level)`` is added to the features' covariance, as ε is to a network's. It falls as
    the level rises from 0 to ``levels`` - 1.
    """

    levels = 1

    def __call__(self, rows: Encoded) -> Any:
        raise NotImplementedError

    def penalty(self, level: int) -> Tensor:
        """A matrix, or its diagonal."""
        raise NotImplementedError

    @without_autocast()
    def times(self, rows: Encoded, weight: Tensor, bias: Tensor) -> Tensor:
        """features @ weight + bias, a block of rows at a time."""
        size = block_rows(len(weight))
        result = torch.empty(len(rows), weight.shape[1], dtype=torch.float64)
        for start in range(0, len(rows), size):
            block = self(rows[start : start + size])
            product = block @ (weight if isinstance(block, Tensor) else weight.numpy())
            result[start : start + size] = torch.as_tensor(product) + bias
        return result


class Raw(Features):
    """The columns as they are."""

    def __call__(self, rows: Encoded) -> Tensor:
        return torch.from_numpy(rows).double()

    def penalty(self, level: int) -> Tensor:
        return torch.full((1,), 1e-9, dtype=torch.float64)


class Wrapper(Features):
    """An ``inner`` basis on rows that are first changed. Its penalty is the inner one's."""

    inner: Features

    @property
    def levels(self) -> int:  # type: ignore[override]
        """Those of the inner basis."""
        return self.inner.levels

    def penalty(self, level: int) -> Tensor:
        return self.inner.penalty(level)


def dense(features: Any) -> Tensor:
    """A basis's features as a tensor, be they sparse or not."""
    return features if isinstance(features, Tensor) else torch.from_numpy(features.toarray())


def product(first: Any, second: Any) -> Tensor:
    """firstᵀ second, of tensors or sparse matrices."""
    if isinstance(first, Tensor) and isinstance(second, Tensor):
        return first.T @ second
    first, second = (side.numpy() if isinstance(side, Tensor) else side for side in (first, second))
    result = first.T @ second
    return torch.from_numpy(result.toarray() if scipy.sparse.issparse(result) else result)


def block_rows(width: int) -> int:
    """How many rows of features to hold at once. The widest bases are sparse."""
    return 50_000 if width > 1000 else max(min(2_000_000 // max(width, 1), 50_000), 1)


def indicator_ridge(count: int, level: int) -> Tensor:
    """Rare levels are shrunk, and common ones hardly at all."""
    return torch.full((count,), 2e-3 * 0.1**level, dtype=torch.float64)


def sparse_rows(weights: Array, columns: NDArray[np.intp], width: int) -> Any:
    """A matrix with the same number of entries in every row."""
    starts = np.arange(len(weights) + 1) * weights.shape[1]
    return scipy.sparse.csr_array((weights.ravel(), columns.ravel(), starts), (len(weights), width))


def with_indicators(
    weights: Array, columns: NDArray[np.intp], width: int, indicators: Encoded
) -> Any:
    """A row's few weights, then its indicators; dense unless that would be mostly zeros."""
    if width > SPARSE_WIDTH * weights.shape[1]:
        matrix = sparse_rows(weights, columns, width)
        if not indicators.shape[1]:
            return matrix
        return scipy.sparse.hstack([matrix, scipy.sparse.csr_array(indicators)], format="csr")
    dense = np.zeros((len(weights), width + indicators.shape[1]))
    np.put_along_axis(dense, columns, weights, axis=1)
    dense[:, width:] = indicators
    return torch.from_numpy(dense)
