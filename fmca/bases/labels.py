"""A few scores for each label, however many labels there are, as in correspondence analysis."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
import torch
from sklearn.utils.extmath import randomized_svd
from torch import Tensor

from fmca.bases.base import Features
from fmca.storage import storable
from fmca.tables.arrays import Array
from fmca.tables.design import Encoded

POWER_STEPS = 20  # The eigenvalues of a slow chain lie close together.


@storable
@dataclass(frozen=True, eq=False)
class LabelScores(Features):
    """The sum of the scores of a row's labels. It reads the rows of ``memberships``."""

    scores: int
    width: int
    table: Array

    def __call__(self, rows: Encoded) -> Tensor:
        labels = memberships(rows[:, self.scores : self.width], rows[:, self.width :])
        labels.resize(len(rows), len(self.table))  # A label that the fit lacked has no score.
        return torch.from_numpy(labels @ self.table)

    def penalty(self, level: int) -> Tensor:
        return torch.full((self.table.shape[1],), 1e-6, dtype=torch.float64)


def memberships(indicators: Encoded, codes: Encoded) -> Any:
    """A sparse indicator for every label: for those that have one, and for those with a code."""
    rows, places = np.nonzero(codes >= 0)
    shape = len(codes), int(codes.max(initial=0)) + 1
    coded = scipy.sparse.csr_array(
        (np.ones(len(rows)), (rows, codes[rows, places].astype(int))), shape
    )
    return scipy.sparse.hstack([scipy.sparse.csr_array(indicators), coded], format="csr")


def label_scores(labels: Any, other: Any, count: int) -> Array:
    """The ``count`` scores of each label that follow the other side best.

    They are its group means, shrunk by as much as its few rows leave to chance (empirical Bayes).

    Args:
        labels: sparse indicators.
        other: the other side's indicators, or its orthonormal features.
        count: how many, at most.
    """
    sizes = np.asarray(labels.sum(0)).clip(min=1)[:, None]
    lengths = np.sqrt((other * other).sum(0)).clip(min=1e-6)
    cross = labels.T @ other * sizes**-0.5 * (1 / lengths)
    cross = cross.tocsr() if scipy.sparse.issparse(cross) else cross
    axes, singular, _ = randomized_svd(cross, count, n_iter=POWER_STEPS, random_state=0)
    chance = min(len(sizes) / labels.shape[0], 0.99)
    real = ((singular**2 - chance) / (1 - chance)).clip(1e-3, 1)
    scores = axes * sizes**-0.5 * sizes / (sizes + (1 - real) / real)
    return np.asarray(scores / np.sqrt(np.square(labels @ scores).mean(0)).clip(min=1e-12))
