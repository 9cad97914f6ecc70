"""Cross-fitting: bases fitted on four folds and measured on the fifth, for each fold in turn."""

import functools
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import scipy.sparse
import torch
from torch import Tensor

from fmca.bases.base import Features, block_rows
from fmca.core.decomposition import Decomposition, decompose
from fmca.core.linalg import add_ridge, cholesky, whiten
from fmca.core.moments import Moments
from fmca.inference.sample import FOLDS, Sample
from fmca.tables.encoding import Encoded

Pair = tuple[Features, Features]

MIN_FOLD_ROWS = 8


@dataclass(frozen=True)
class Trial:
    """A basis, cross-fitted at one level of penalty.

    Attributes:
        name: what kind of basis it is.
        pairs: each fold's features for x and u, which saw nothing of that fold's pairing.
        levels: of the penalty on each side.
        fits: each fold's decomposition, fitted on the other folds.
        total: the moments of the first fold's features over all rows.
        held_out: each fold's correlation of each pair of bases, the constant aside.
        fitted: the mean of the same correlations on the rows that they were fitted on.
        score: the sum of the held-out eigenvalues, each less what chance could give.
    """

    name: str
    pairs: Sequence[Pair]
    levels: tuple[int, int]
    fits: Sequence[Decomposition]
    total: Moments
    held_out: Tensor
    fitted: Tensor
    score: float

    def refit(self) -> Decomposition:
        """The decomposition of the first fold's features on all rows."""
        return decompose(self.total, _penalties(self.pairs[0], self.levels), len(self.fitted) + 1)


class CrossFit:
    """The fold moments of one basis, from which any level of penalty is solved without the rows."""

    def __init__(self, name: str, pairs: Sequence[Pair], sample: Sample, components: int) -> None:
        """``pairs`` has one pair of features for all folds, or one for each."""
        self.name, self.components, self.rows = name, components, sample.effective_rows
        self.pairs = list(pairs) * (FOLDS // len(pairs))
        self.shared = len(pairs) == 1
        if self.shared:
            self.held = fold_moments(pairs[0], sample)
            self.totals = [functools.reduce(operator.add, self.held)] * FOLDS
        else:
            self.held, self.totals = [], []
            for fold, pair in enumerate(pairs):
                parts = fold_moments(pair, sample)
                self.held.append(parts[fold])
                self.totals.append(functools.reduce(operator.add, parts))

    def at(self, levels: tuple[int, int]) -> Trial:
        """Solve each fold."""
        fits, held_out, fitted = [], [], []
        penalties = _penalties(self.pairs[0], levels)
        for pair, held, total in zip(self.pairs, self.held, self.totals, strict=True):
            rest = total - held
            fit = decompose(
                rest, penalties if self.shared else _penalties(pair, levels), self.components
            )
            fits.append(fit)
            held_out.append(torch.stack(basis_moments(fit, held)))
            fitted.append(basis_moments(fit, rest)[2].diagonal()[1:])
        correlations = _correlations(torch.stack(held_out), self.held[0].count)
        return Trial(
            self.name,
            self.pairs,
            levels,
            fits,
            self.totals[0],
            correlations,
            torch.stack(fitted).mean(0),
            score_of(correlations.mean(0), self.rows),
        )


def score_of(correlations: Tensor, rows: float) -> float:
    """Σ λᵢ, where an eigenvalue counts only as far as it exceeds two standard errors of 0."""
    return (correlations.clamp(min=0).square() - 4 / rows).clamp(min=0).sum().item()


def basis_moments(fit: Decomposition, moments: Moments) -> tuple[Tensor, Tensor, Tensor]:
    """E[f̂f̂ᵀ], E[ĝĝᵀ] and E[f̂ĝᵀ] on the rows of ``moments``."""
    (w_f, b_f), (w_g, b_g) = (fit.f.weight, fit.f.bias), (fit.g.weight, fit.g.bias)
    s_f, s_g, n = moments.f @ w_f / moments.count, moments.g @ w_g / moments.count, moments.count

    def second(matrix: Tensor, left: Sequence[Tensor], right: Sequence[Tensor]) -> Tensor:
        (w, s, b), (v, t, c) = left, right
        return (w.T @ matrix @ v / n).addr_(s + b, c).addr_(b, t)

    f, g = (w_f, s_f, b_f), (w_g, s_g, b_g)
    return second(moments.ff, f, f), second(moments.gg, g, g), second(moments.fg, f, g)


def _correlations(moments: Tensor, fold_rows: float) -> Tensor:
    """From each fold's three basis moments, each fold's correlations.

    Gram-Schmidt is done again on the held-out rows, so that no dependence is counted twice. A
    fold can bear that for a third as many bases as it has rows; the later ones count as 0.
    """
    if fold_rows < MIN_FOLD_ROWS:  # Too few to normalise a fold by itself.
        ff, gg, fg = moments.diagonal(dim1=2, dim2=3)[..., 1:].unbind(1)
        correlations = fg / (ff.mean(0) * gg.mean(0)).sqrt().clamp(min=1e-12)
    else:
        whitened = (
            whiten(fg, cholesky(add_ridge(ff, 1e-9)), cholesky(add_ridge(gg, 1e-9)))
            for ff, gg, fg in moments
        )
        correlations = torch.stack([matrix.diagonal()[1:] for matrix in whitened])
    correlations[:, max(int(fold_rows) // 3, 1) :] = 0
    return correlations


def _penalties(pair: Pair, levels: tuple[int, int]) -> tuple[Tensor, Tensor]:
    f, g = (side.penalty(min(n, side.levels - 1)) for side, n in zip(pair, levels, strict=True))
    return f, g


def fold_moments(pair: Pair, sample: Sample) -> list[Moments]:
    """The moments of the features in each fold."""
    return [moments_of(pair, sample.x.rows[fold], sample.u.rows[fold]) for fold in sample.folds()]


def moments_of(pair: Pair, x: Encoded, u: Encoded) -> Moments:
    """The moments of the features of paired rows, a block at a time."""
    size = (
        len(x)
        if len(x) <= 2500
        else min(block_rows(f(rows[:1]).shape[1]) for f, rows in zip(pair, (x, u), strict=True))
    )
    blocks = (
        _moments(pair[0](x[a : a + size]), pair[1](u[a : a + size])) for a in range(0, len(x), size)
    )
    return functools.reduce(operator.add, blocks)


def _moments(f: Any, g: Any) -> Moments:
    def product(a: Any, b: Any) -> Tensor:
        if isinstance(a, Tensor) and isinstance(b, Tensor):
            return a.T @ b
        a, b = (side.numpy() if isinstance(side, Tensor) else side for side in (a, b))
        result = a.T @ b
        return torch.from_numpy(result.toarray() if scipy.sparse.issparse(result) else result)

    sums = (torch.as_tensor(side.sum(0)) for side in (f, g))
    return Moments(f.shape[0], *sums, product(f, f), product(g, g), product(f, g))  # type: ignore[call-arg]
