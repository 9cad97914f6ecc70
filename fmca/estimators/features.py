"""Fixed bases for the closed form. Each maps encoded rows to features, and penalises roughness.

``penalty(level)`` is added to the features' covariance, as ε is to a network's. It falls as the
level rises from 0 to ``levels`` - 1.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
import torch
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.special import ndtr
from torch import Tensor

from fmca.data.encoding import Encoded
from fmca.data.kmeans import kmeans_centres
from fmca.estimators.sample import Side
from fmca.storage import storable

Array = NDArray[np.float64]

SCORE_GRID = np.linspace(-5.5, 5.5, 4401)


class Features:
    """A basis. Its features come as a float64 tensor, or as a sparse matrix."""

    levels = 1

    def __call__(self, rows: Encoded) -> Any:
        raise NotImplementedError

    def penalty(self, level: int) -> Tensor:
        """A matrix, or its diagonal."""
        raise NotImplementedError

    def times(self, rows: Encoded, weight: Tensor, bias: Tensor) -> Tensor:
        """features @ weight + bias, a block of rows at a time."""
        size = block_rows(len(weight))
        result = torch.empty(len(rows), weight.shape[1], dtype=torch.float64)
        for start in range(0, len(rows), size):
            block = self(rows[start : start + size])
            product = block @ (weight if isinstance(block, Tensor) else weight.numpy())
            result[start : start + size] = torch.as_tensor(product) + bias
        return result


def block_rows(width: int) -> int:
    """How many rows of features to hold at once. The widest bases are sparse."""
    return 50_000 if width > 1000 else max(min(2_000_000 // max(width, 1), 50_000), 1)


@storable
@dataclass(frozen=True, eq=False)
class Polynomials(Features):
    """Products of Hermite polynomials of the scores, to a total degree; and the indicators.

    They are the exact bases of any Gaussian copula, and level 0 is all but linear CCA. Where they
    are fewer than the bases asked for, heavily penalised ``waves`` of one score make up the number.
    """

    scores: int
    indicators: int
    degree: int
    waves: int

    levels = 5

    @classmethod
    def of(cls, side: Side, at_least: int) -> "Polynomials":
        def count(degree: int) -> int:
            return math.comb(side.scores + degree, degree) - 1

        most = max(min(130, len(side.rows) // 8), at_least)
        degree = max(d for d in range(1, 13) if d == 1 or count(d) <= most)
        if count(2) <= min(350, len(side.rows) // 8):
            degree = max(degree, 2)
        while count(degree) < at_least and degree < 12:
            degree += 1
        waves = max(at_least - count(degree), 0) if side.scores else 0
        return cls(side.scores, side.width - side.scores, degree, waves)

    def _terms(self) -> list[tuple[int, ...]]:
        """Each term as its columns, with a column repeated as often as its power."""
        combinations = itertools.combinations_with_replacement
        return [c for d in range(1, self.degree + 1) for c in combinations(range(self.scores), d)]

    def __call__(self, rows: Encoded) -> Tensor:
        z = rows[:, : self.scores].T.astype(np.float64)
        hermite = [np.ones_like(z), z]
        for n in range(1, self.degree):
            hermite.append((z * hermite[n] - math.sqrt(n) * hermite[n - 1]) / math.sqrt(n + 1))
        terms = self._terms()
        features = np.ones((len(terms) + self.waves + self.indicators, len(rows)))
        for feature, term in zip(features, terms, strict=False):
            for column in set(term):
                feature *= hermite[term.count(column)][column]
        rest = features[len(terms) :]
        if self.waves:
            rest[: self.waves] = np.cos(np.outer(np.arange(self.waves) + 10, np.pi * ndtr(z[0])))
        rest[self.waves :] = rows[:, self.scores :].T
        return torch.from_numpy(features).T

    def penalty(self, level: int) -> Tensor:
        degrees = torch.tensor([len(term) for term in self._terms()], dtype=torch.float64)
        cutoff = (1.3, 2.2, 3.5, 5.0, 7.5)[level]
        return torch.cat(
            [
                (degrees / cutoff) ** 6,
                torch.full((self.waves,), 100.0),
                _indicator_ridge(self.indicators, level),
            ]
        )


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
    def of(cls, side: Side, intervals: int) -> "Splines":
        """Knots at even ranks, with a few more in the tails."""
        reach = float(np.abs(side.rows[:, : side.scores]).max(initial=1))
        warp = 0.8 * ndtr(SCORE_GRID) + 0.2 * (SCORE_GRID / (2 * reach) + 0.5).clip(0, 1)
        return cls(np.tile(warp, (side.scores, 1)), side.width - side.scores, intervals)

    def __call__(self, rows: Encoded) -> Any:
        count, size = len(self.warps), self.intervals + 3
        step = SCORE_GRID[1] - SCORE_GRID[0]
        place = ((rows[:, :count] - SCORE_GRID[0]) / step).clip(0, len(SCORE_GRID) - 1.001)
        below = place.astype(np.intp) + len(SCORE_GRID) * np.arange(count)
        low, high = self.warps.take(below), self.warps.take(below + 1)
        position = (low + (high - low) * (place % 1)) * self.intervals
        interval = np.minimum(position.astype(np.intp), self.intervals - 1)
        t = position - interval
        s, t2, s2 = 1 - t, t * t, (1 - t) ** 2
        weights = np.stack([s2 * s, 4 - t2 * (6 - 3 * t), 4 - s2 * (6 - 3 * s), t2 * t], axis=2) / 6
        columns = (interval + size * np.arange(count))[..., None] + np.arange(4)
        flat = len(rows), 4 * count
        return _with_indicators(
            weights.reshape(flat), columns.reshape(flat), size * count, rows[:, count:]
        )

    def penalty(self, level: int) -> Tensor:
        """Squared third differences, scaled to damp waves of more than a share of the knots."""
        size = self.intervals + 3
        differences = torch.eye(size, dtype=torch.float64).diff(n=3, dim=0)
        share = (0.15, 0.27, 0.45, 0.8)[level]
        block = differences.T @ differences / (math.pi * share) ** 6 + 1e-5 * torch.eye(size)
        blocks = [block / self.intervals] * len(self.warps)
        return torch.block_diag(*blocks, _indicator_ridge(self.indicators, level).diag())


@storable
@dataclass(frozen=True, eq=False)
class Kernel(Features):
    """Gaussian bumps at random rows, and the columns themselves: kernel CCA at low rank."""

    centres: Tensor
    bandwidth: float

    levels = 5

    @classmethod
    def of(cls, side: Side, count: int, sharpness: float) -> "Kernel":
        """``sharpness`` divides the bandwidth, which starts at the rows' spread."""
        rows = side.rows[:: max(len(side.rows) // (4 * count), 1)]
        first = np.sort(np.unique(rows, axis=0, return_index=True)[1])
        centres = rows[first[:: max(len(first) // count, 1)][:count]]
        spread = math.sqrt(rows.var(0).sum()) or 1.0
        return cls(torch.from_numpy(centres).double(), spread / sharpness)

    def _bumps(self, points: Tensor) -> Tensor:
        scale = 0.5 / self.bandwidth**2
        exponent = torch.addmm(
            -scale * self.centres.square().sum(1), points, self.centres.T, alpha=2 * scale
        )
        return exponent.sub_(scale * points.square().sum(1, keepdim=True)).clamp_(min=-30).exp_()

    def __call__(self, rows: Encoded) -> Tensor:
        points = torch.from_numpy(rows).double()
        return torch.cat([self._bumps(points), points], dim=1)

    def penalty(self, level: int) -> Tensor:
        """The norm of the kernel's Hilbert space."""
        count, width = self.centres.shape
        norm = self._bumps(self.centres) + 1e-6 * torch.eye(count)
        linear = self.bandwidth**2 * torch.eye(width, dtype=torch.float64)
        return 1e-2 * 0.125**level * torch.block_diag(norm, linear)


@storable
@dataclass(frozen=True, eq=False)
class Patches(Features):
    """Overlapping smooth patches around k-means centres, which sum to one at every point.

    Only a point's few nearest patches are not zero, so thousands cost little more than tens.
    """

    centres: Array

    levels = 4
    overlap = 8

    @classmethod
    def of(cls, side: Side, count: int) -> "Patches":
        return cls(kmeans_centres(side.rows, count))

    def _neighbours(self, points: NDArray[Any]) -> tuple[Array, NDArray[np.intp]]:
        count = min(self.overlap + 1, len(self.centres))
        workers = -1 if len(points) > 10_000 else 1
        distance, index = KDTree(self.centres).query(points, range(1, count + 1), workers=workers)
        weights = (1 - distance / (distance[:, -1:] + 1e-12) + 1e-6) ** 3
        return weights / weights.sum(1, keepdims=True), index

    def __call__(self, rows: Encoded) -> Any:
        return _with_indicators(*self._neighbours(rows), len(self.centres), rows[:, :0])

    def penalty(self, level: int) -> Tensor:
        """The squared difference between each patch's weight and its neighbours' mean."""
        count = len(self.centres)
        index = self._neighbours(self.centres)[1]
        mean = _sparse(np.full(index.shape, 1 / index.shape[1]), index, count)
        roughness = scipy.sparse.eye_array(count) - mean
        matrix = torch.from_numpy((roughness.T @ roughness).toarray())
        return matrix.mul_(10 * 0.2**level / count)


@storable
@dataclass(frozen=True, eq=False)
class Projected(Features):
    """Another basis, on a few combinations of the columns of ``bent``."""

    scores: int
    directions: NDArray[np.float32]
    inner: Features

    @property
    def levels(self) -> int:  # type: ignore[override]
        """Those of the inner basis."""
        return self.inner.levels

    def __call__(self, rows: Encoded) -> Any:
        return self.inner(project(rows, self.scores, self.directions))

    def penalty(self, level: int) -> Tensor:
        return self.inner.penalty(level)


def bent(rows: Encoded, scores: int) -> Tensor:
    """The columns, and the scores' squares and cubes, as ranks bend a linear mixture a little."""
    z = torch.from_numpy(rows[:, :scores])
    return torch.cat(
        [torch.from_numpy(rows), (z**2 - 1) / math.sqrt(2), (z**3 - 3 * z) / math.sqrt(6)], 1
    )


def project(rows: Encoded, scores: int, directions: NDArray[np.float32]) -> Encoded:
    """The rows' coordinates along the directions."""
    return (bent(rows, scores) @ torch.from_numpy(directions)).numpy()


def _indicator_ridge(count: int, level: int) -> Tensor:
    """Rare levels are shrunk, and common ones hardly at all."""
    return torch.full((count,), 2e-3 * 0.1**level, dtype=torch.float64)


def _sparse(weights: Array, columns: NDArray[np.intp], width: int) -> Any:
    starts = np.arange(len(weights) + 1) * weights.shape[1]
    return scipy.sparse.csr_array((weights.ravel(), columns.ravel(), starts), (len(weights), width))


def _with_indicators(
    weights: Array, columns: NDArray[np.intp], width: int, indicators: Encoded
) -> Any:
    """A row's few weights, then its indicators; dense unless that would be mostly zeros."""
    if width > 12 * weights.shape[1]:
        matrix = _sparse(weights, columns, width)
        if not indicators.shape[1]:
            return matrix
        return scipy.sparse.hstack([matrix, scipy.sparse.csr_array(indicators)], format="csr")
    dense = np.zeros((len(weights), width + indicators.shape[1]))
    np.put_along_axis(dense, columns, weights, axis=1)
    dense[:, width:] = indicators
    return torch.from_numpy(dense)
