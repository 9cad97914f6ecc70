"""Hermite polynomials of the normal scores."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import torch
from numpy.polynomial.hermite_e import hermevander
from scipy.special import factorial, ndtr, ndtri
from torch import Tensor

from fmca.bases.base import Features, indicator_ridge
from fmca.storage import storable
from fmca.tables.design import DesignMatrix, Encoded

# The rows of each tail that lie beyond the reach: this share of them, within these bounds.
TAIL_SHARE, TAIL_ROWS = 0.003, (0.8, 3)


@storable
@dataclass(frozen=True, eq=False)
class Polynomials(Features):
    """Products of Hermite polynomials of the scores, to a total degree; and the indicators.

    They are the exact bases of any Gaussian copula, and level 0 is all but linear CCA. Where they
    are fewer than the bases asked for, heavily penalised ``waves`` of one score make up the number.
    They are flat beyond the score ``reach``, where too few rows lie to hold them down.
    """

    scores: int
    indicators: int
    degree: int
    waves: int
    reach: float = math.inf

    levels = 5

    @classmethod
    def of(cls, side: DesignMatrix, at_least: int) -> "Polynomials":
        def count(degree: int) -> int:
            return math.comb(side.scores + degree, degree) - 1

        most = max(min(130, len(side.rows) // 8), at_least)
        degree = max(d for d in range(1, 13) if d == 1 or count(d) <= most)
        if count(2) <= min(350, len(side.rows) // 8):
            degree = max(degree, 2)
        while count(degree) < at_least and degree < 12:
            degree += 1
        waves = max(at_least - count(degree), 0) if side.scores else 0
        return cls(
            side.scores,
            side.width - side.scores,
            degree,
            waves,
            -float(ndtri(np.clip(TAIL_SHARE * len(side.rows), *TAIL_ROWS) / len(side.rows))),
        )

    def _terms(self) -> list[tuple[int, ...]]:
        """Each term as its columns, with a column repeated as often as its power."""
        combinations = itertools.combinations_with_replacement
        return [c for d in range(1, self.degree + 1) for c in combinations(range(self.scores), d)]

    def __call__(self, rows: Encoded) -> Tensor:
        z = rows[:, : self.scores].T.astype(np.float64).clip(-self.reach, self.reach)
        norms = np.sqrt(factorial(np.arange(self.degree + 1)))
        hermite = np.moveaxis(hermevander(z, self.degree) / norms, -1, 0)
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
                indicator_ridge(self.indicators, level),
            ]
        )
