"""Critics: guesses at the log of the density ratio, and the information that each one shows.

A critic scores every x against every u. Whatever it is, InfoNCE (van den Oord and others, 2018)
turns its scores on new rows into a lower bound on the mutual information.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
import torch
from scipy.sparse import csr_array
from torch import Tensor

from fmca.core.decomposition import Decomposition
from fmca.inference.sampling.copies import row_keys
from fmca.inference.sampling.sample import Sample
from fmca.inference.spectrum.crossfit import FeaturePair, Trial, effective_size
from fmca.inference.spectrum.spread import bases_on
from fmca.tables.arrays import Array, Index

BLOCK = 2000  # Rows that are scored against each other. No bound exceeds the log of their number.
MAX_CORRELATION = 0.9995
CLEAR_ERRORS = 3.5  # A pair of bases is used if its correlation is this far above chance.


class Critic(Protocol):
    """Scores, as (x's rows, u's rows)."""

    def __call__(self, rows: Sample) -> Tensor: ...


@dataclass(frozen=True)
class Leading:
    """One fold's bases at some ``places``, with their held-out correlations."""

    pair: FeaturePair
    fit: Decomposition
    places: Tensor
    correlations: Tensor

    @classmethod
    def of(cls, trial: Trial, sample: Sample) -> list["Leading"]:
        """For each fold, the bases that are clearly correlated."""
        places = (trial.held_out > CLEAR_ERRORS / math.sqrt(effective_size(sample))).nonzero()[:, 0]
        correlations = trial.held_out[places].clamp(max=MAX_CORRELATION).float()
        return [
            cls(*fold, places, correlations) for fold in zip(trial.pairs, trial.fits, strict=True)
        ]

    def first(self, count: int) -> "Leading":
        """Only so many of them."""
        return Leading(self.pair, self.fit, self.places[:count], self.correlations[:count])

    def __call__(self, rows: Sample) -> tuple[Tensor, Tensor]:
        f, g = (torch.from_numpy(side).float() for side in bases_on(rows, self.pair, self.fit))
        return f[:, self.places], g[:, self.places]


@dataclass(frozen=True)
class Ratio:
    """The spectrum's density ratio, kept above a ``floor``, as a few bases let it go negative."""

    bases: Leading
    floor: float

    def __call__(self, rows: Sample) -> Tensor:
        f, g = self.bases(rows)
        return (1 + f * self.bases.correlations @ g.T).clamp_(min=self.floor).log_()


@dataclass(frozen=True)
class Counted:
    """The ratio in a table of the labels' counts, mixed with a ``share`` of independence.

    Many labels can have more relations than a spectrum has components.
    """

    labels: list[pd.Index]
    ratio: csr_array
    share: float = 0

    @classmethod
    def of(cls, rows: Sample) -> "Counted":
        """The last row and column of the table are those of labels that these rows lack."""
        (x, of_x), (u, of_u) = (pd.factorize(keys) for keys in row_keys(rows).T)
        weights = rows.weights / rows.weights.sum()
        parts = weights / np.bincount(x, weights)[x] / np.bincount(u, weights)[u]
        ratio = csr_array((parts, (x, u)), (len(of_x) + 1, len(of_u) + 1), np.float32)
        return cls([pd.Index(of_x), pd.Index(of_u)], ratio)

    def __call__(self, rows: Sample) -> Tensor:
        x, u = map(pd.Index.get_indexer, self.labels, row_keys(rows).T)
        ratio = torch.from_numpy(self.ratio[x][:, u].toarray())
        return (self.share + (1 - self.share) * ratio).log_()


@dataclass(frozen=True)
class Gaussian:
    """The ratio that the bases would have if they were jointly normal."""

    bases: Leading

    def points(self, rows: Sample) -> tuple[Tensor, Tensor, Tensor]:
        """What ``closeness`` takes."""
        (f, g), correlations = self.bases(rows), self.bases.correlations
        spread = (1 - correlations.square()).sqrt()
        return f * correlations / spread, g / spread, g.square().sum(1) / 2

    def __call__(self, rows: Sample) -> Tensor:
        return closeness(*self.points(rows))


def closeness(f: Tensor, g: Tensor, offset: Tensor) -> Tensor:
    """u's offset less half the squared distance of the points, but for a term in x alone."""
    add = torch.addmm if f.ndim == 2 else torch.baddbmm
    return add((offset - g.square().sum(-1) / 2).unsqueeze(-2), f, g.mT)


def bound_terms(scores: Tensor, weight: Array | None = None) -> Tensor:
    """For each row, how far its own u stands out among all. Their mean is the bound."""
    if weight is None:
        return scores.log_softmax(-1).diagonal(0, -2, -1) + math.log(scores.shape[-1])
    shares = torch.from_numpy(weight / weight.sum()).float()
    return len(shares) * shares * (scores.diagonal() - (scores + shares.log()).logsumexp(1))


def blocks(rows: int, size: int = BLOCK) -> Iterator[Index]:
    """Blocks that each reach over all the rows, so that each holds many groups or regimes."""
    count = -(-rows // size)
    order = np.random.default_rng(0).permutation(rows)
    return (order[start::count] for start in range(count))


@torch.no_grad()
def terms_on(critic: Critic, rows: Sample, size: int = BLOCK) -> Tensor:
    """``bound_terms`` of all these rows, in their order."""
    terms = torch.empty(len(rows))
    for block in blocks(len(rows), size):
        terms[block] = bound_terms(critic(part := rows[block]), part.weight)
    return terms
