"""Prediction: a linear map from x's basis to u."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import NDArray
from torch import Tensor

from fmca.bases.base import Features, Raw, block_rows
from fmca.core.linalg import add_ridge, cholesky
from fmca.core.moments import Moments
from fmca.inference.sampling.sample import Sample
from fmca.inference.spectrum.crossfit import fold_moments
from fmca.storage import storable
from fmca.tables.column import Column
from fmca.tables.columns import Columns
from fmca.tables.design import DesignMatrix, Encoded
from fmca.tables.levels import MAX_LEVELS

MAX_INTEGER_CLASSES = 20
ROWS_PER_CLASS = 5
MAX_TARGET_CELLS = 50_000_000


@storable
@dataclass(frozen=True)
class Readout:
    """Least squares for each numeric column of u, and for the indicators of each class.

    It reads every function of x's basis, and not only the leading ``n_components``: those are
    the most dependent ones, which need not be the ones that carry u's mean.

    Attributes:
        weight: features by targets.
        bias: of each target.
        classes: for each column of u, its classes, or None if it is a quantity.
        flat: whether u was one-dimensional.
    """

    weight: Tensor
    bias: Tensor
    classes: list[list[Any] | None]
    flat: bool

    @classmethod
    def fit(cls, features: Features, sample: Sample, u: Columns) -> "Readout":
        """The penalty is the one that is best on held-out folds."""
        whole, columns = len(u.typed) == 1 and u.integer, list(map(_to_predict, u.typed))
        classes = [_classes(values, whole) for values in columns]
        width = sum(len(labels or [0]) for labels in classes)
        sample = sample.thinned(max(MAX_TARGET_CELLS // width, 1000))
        targets = np.concatenate(
            [_targets(v[sample.source], c) for v, c in zip(columns, classes, strict=True)], axis=1
        )
        mean, scale = targets.mean(0), targets.std(0) + 1e-300
        standard = ((targets - mean) / scale).astype(np.float32)
        folds = fold_moments((features, Raw()), replace(sample, u=DesignMatrix(standard, 0)))
        total = sum(folds[1:], start=folds[0])

        def error(level: int) -> float:
            penalty = features.penalty(level)
            return sum(_squared_error(*_ridge(total - fold, penalty), fold) for fold in folds)

        weight, bias = _ridge(total, features.penalty(min(range(features.levels), key=error)))
        spread, centre = torch.from_numpy(scale), torch.from_numpy(mean)
        return cls(weight * spread, bias * spread + centre, classes, u.flat)

    def __call__(self, features: Features, rows: Encoded) -> NDArray[Any]:
        size = block_rows(min(len(self.bias), MAX_LEVELS))  # Each class has a score for each row.
        blocks = (rows[start : start + size] for start in range(0, len(rows) or 1, size))
        return np.concatenate([self._predicted(features, block) for block in blocks])

    def _predicted(self, features: Features, rows: Encoded) -> NDArray[Any]:
        widths = [len(labels or [0]) for labels in self.classes]
        parts = features.times(rows, self.weight, self.bias).split(widths, dim=1)
        columns: list[NDArray[Any]] = [
            part[:, 0].numpy() if labels is None else np.array(labels)[part.argmax(1).numpy()]
            for part, labels in zip(parts, self.classes, strict=True)
        ]
        if self.flat:
            return columns[0]
        mixed = len({column.dtype.kind for column in columns}) > 1
        return np.stack([column.astype(object) if mixed else column for column in columns], axis=1)


def _to_predict(column: Column) -> NDArray[Any]:
    """Text that is read as whole numbers names classes, if each has several rows."""
    if column.origin:
        few = len(np.unique(column.values)) <= MAX_INTEGER_CLASSES
        return column.as_given if few else column.values + float(column.origin)
    if column.text is None or (column.values % 1).any():
        return column.values
    few = len(np.unique(column.values)) <= min(MAX_LEVELS, len(column.values) / ROWS_PER_CLASS)
    return column.text if few else column.values


def _classes(values: NDArray[Any], whole: bool) -> list[Any] | None:
    """Text and categories are classes, and so is a lone column of integers with few values."""
    if values.dtype == object:
        common = pd.Series(values).value_counts().index[:MAX_LEVELS].tolist()
        plain = (c if isinstance(c, str | int | float) else str(c) for c in common)
        return sorted(plain, key=str)
    distinct = np.unique(values) if whole else values
    return distinct.astype(int).tolist() if whole and len(distinct) <= MAX_INTEGER_CLASSES else None


def _targets(values: NDArray[Any], classes: list[Any] | None) -> NDArray[np.float64]:
    if classes is None:
        return values[:, None]
    labels = pd.Series(values if values.dtype == object else values.astype(int)).astype(str)
    codes = pd.Index([str(label) for label in classes]).get_indexer(labels)
    return np.asarray(np.equal.outer(codes, range(len(classes))), dtype=np.float64)


def _ridge(moments: Moments, penalty: Tensor) -> tuple[Tensor, Tensor]:
    covariance, _, cross = moments.covariances()
    floor = 1e-9 * moments.ff.diagonal() / moments.count + 1e-200
    weight = torch.cholesky_solve(cross, cholesky(add_ridge(add_ridge(covariance, floor), penalty)))
    return weight, (moments.g - moments.f @ weight) / moments.count


def _squared_error(weight: Tensor, bias: Tensor, held: Moments) -> float:
    """Σ |features · weight + bias - target|² over the held rows, less the targets' own squares."""
    slope = (weight * (held.ff @ weight - 2 * held.fg)).sum()
    return (slope + bias @ (held.count * bias + 2 * (held.f @ weight - held.g))).item()
