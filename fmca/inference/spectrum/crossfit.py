"""Cross-fitting: bases fitted on all folds but one and measured on that one, for each in turn."""

import functools
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from fmca.bases.base import Features, block_rows, dense, product
from fmca.core.decomposition import Bases, Decomposition, decompose
from fmca.core.linalg import add_ridge, gram_schmidt
from fmca.core.moments import Moments
from fmca.inference.sampling.sample import Sample
from fmca.tables.arrays import Array

FeaturePair = tuple[Features, Features]

ROWS_PER_BASIS = 8  # Later bases than the rows can bear count as 0.
MIN_EFFECTIVE_ROWS = 30  # A slow series still needs a basis that fits it.
SMALL_SAMPLE, FEW_ROWS = 120, 6
SCORE_CEILING = 0.995  # Scales λ in a score, or one eigenvalue near 1 would outweigh all others.
CHANCE_ERRORS = 2  # A correlation within this many standard errors of 0 adds nothing to a score.


@dataclass(frozen=True)
class Kind:
    """A kind of basis.

    Attributes:
        name: for the user.
        neural: whether it comes from trained networks.
        adapted: whether an earlier fit has placed its knots or its directions.
    """

    name: str
    neural: bool = False
    adapted: bool = False


@dataclass(frozen=True)
class Trial:
    """A basis, cross-fitted at one level of penalty.

    Attributes:
        kind: of the basis.
        pairs: each fold's features for x and u, which saw nothing of that fold's pairing.
        levels: of the penalty on each side.
        fits: each fold's decomposition, fitted on the other folds.
        total: the moments of the first fold's features over all rows.
        held: each fold's sums of f̂², ĝ² and f̂ĝ over its own rows, as (folds, 3, bases).
        held_out: the correlation of each pair of bases from those sums, the constant aside.
        fitted: the same correlations on the rows that the bases were fitted on.
        score: the dependence that the held-out correlations show; see ``score_of``.
    """

    kind: Kind
    pairs: Sequence[FeaturePair]
    levels: tuple[int, int]
    fits: Sequence[Decomposition]
    total: Moments
    held: Tensor
    held_out: Tensor
    fitted: Tensor
    score: float

    def refit(self) -> Decomposition:
        """The decomposition of the first fold's features on all rows."""
        return decompose(self.total, _penalties(self.pairs[0], self.levels), len(self.fitted) + 1)


class EachFold(Sequence[FeaturePair]):
    """A pair of features for each fold, made when it is first asked for."""

    def __init__(self, make: Callable[[int], FeaturePair], folds: int) -> None:
        self.make, self.folds = functools.cache(make), range(folds)

    def __len__(self) -> int:
        return len(self.folds)

    def __getitem__(self, fold: Any) -> Any:
        return self.make(self.folds[fold])


class CrossFit:
    """The fold moments of one basis, from which any level of penalty is solved without the rows."""

    def __init__(
        self, kind: Kind, pairs: Sequence[FeaturePair], sample: Sample, components: int
    ) -> None:
        """``pairs`` has one pair of features for all folds, or one for each."""
        self.kind, self.components, self.sample = kind, components, sample
        self.pairs, self.shared = pairs, len(pairs) == 1
        self.moments: dict[int, tuple[list[Moments], Moments]] = {}

    def _split(self, fold: int) -> tuple[Moments, Moments]:
        """The moments of a fold's features on that fold, and on all rows."""
        place = 0 if self.shared else fold
        if place not in self.moments:
            parts = fold_moments(self.pairs[place], self.sample)
            self.moments[place] = parts, functools.reduce(operator.add, parts)
        parts, total = self.moments[place]
        return parts[fold], total

    def at(self, levels: tuple[int, int], first_fold_only: bool = False) -> Trial:
        """Solve each fold, or only the first."""
        folds = self.sample.folds()[: 1 if first_fold_only else None]
        pairs = [self.pairs[0 if self.shared else fold] for fold in range(len(folds))]
        fits, seen_parts, unseen_parts, rests = [], [], [], []
        penalties = _penalties(pairs[0], levels)
        for fold, pair in enumerate(pairs):
            held, total = self._split(fold)
            rests.append(rest := total - held)
            fit = decompose(
                rest, penalties if self.shared else _penalties(pair, levels), self.components
            )
            fits.append(fit)
            seen_parts.append(torch.stack(basis_moments(fit, rest)))
            unseen_parts.append(held.count * torch.stack(basis_moments(fit, held)))
        seen, unseen, count = torch.stack(seen_parts), torch.stack(unseen_parts), len(self.sample)
        shares = torch.tensor([rest.count / count for rest in rests], dtype=seen.dtype)
        # Gram-Schmidt is done again on all rows, so that no dependence is counted twice. It looks
        # at one side at a time, so the held-out pairing stays unseen.
        whole = seen * shares[:, None, None, None] + unseen / count
        mixing = gram_schmidt(add_ridge(whole[:, :2], 1e-9))
        fits = [
            Decomposition(fit.spectrum, _mixed(fit.f, f), _mixed(fit.g, g))
            for fit, (f, g) in zip(fits, mixing, strict=True)
        ]
        held_sums = (mixing[:, [0, 1, 0]] * (unseen @ mixing[:, [0, 1, 1]])).sum(2)[..., 1:]
        fitted = seen[:, 2].mean(0).diagonal()[1:]
        leak, rows = self.sample.leak, folds[-1].stop
        held_out = (pooled(held_sums.sum(0), rows) - leak * fitted) / (1 - leak)
        held_out[max(count // ROWS_PER_BASIS, 1) :] = 0
        counted = held_out
        if count <= SMALL_SAMPLE and self.sample.x.scores and not self.sample.counted:
            counted = held_out * ~self._rests_on_few(pairs[0][0], fits[0].f)
        return Trial(
            self.kind,
            pairs,
            levels,
            fits,
            self._split(0)[1],
            held_sums,
            held_out,
            fitted,
            score_of(counted, effective_size(self.sample) * rows / count),
        )

    def _rests_on_few(self, features: Features, bases: Bases) -> Tensor:
        """Which bases are all but the indicator of a few rows, the constant aside.

        In a small sample the same few rows often lie furthest out on both sides. Their indicator
        then has a correlation of 1, held out or not, and must not win the search.
        """
        squares = bases(dense(features(self.sample.x.rows)))[:, 1:].square()
        few = min(FEW_ROWS, len(squares) / 5)  # A normal basis rests on a third of the rows.
        return squares.sum(0).square() < few * squares.square().sum(0)


def first_fold(trial: Trial, sample: Sample) -> tuple[float, float]:
    """A trial's score on the first fold alone, and the independent rows that this fold is worth."""
    held = sample.folds()[0].stop
    rows = effective_size(sample) * held / len(sample)
    return score_of(pooled(trial.held[0], held), rows), rows


def effective_size(sample: Sample) -> float:
    """The independent rows that a sample counts as when bases are compared."""
    return max(sample.effective_rows, min(MIN_EFFECTIVE_ROWS, len(sample)))


def pooled(sums: Tensor, rows: float) -> Tensor:
    """Correlations from the held-out sums of f̂², ĝ² and f̂ĝ.

    The sums of all folds are added before they are normalised, and none is centred by itself: a
    fold may hold one regime, or lack a rare class. A basis that is flat on new rows has only
    memorised the others, so its variance counts as at least half of what it should be.
    """
    return sums[2] / sums[:2].clamp(min=rows / 2).prod(0).sqrt()


def score_of(correlations: Tensor, rows: float) -> float:
    """-Σ log(1 - λᵢ), where a term counts only as far as it exceeds two standard errors of 0.

    On this scale chance moves a large eigenvalue no more than a small one.
    """
    terms = -torch.log1p(-correlations.clamp(0, 1).square() * SCORE_CEILING)
    return (terms - CHANCE_ERRORS**2 / rows).clamp(min=0).sum().item()


def _mixed(bases: Bases, matrix: Tensor) -> Bases:
    return Bases(bases.weight @ matrix, bases.bias @ matrix)


def basis_moments(fit: Decomposition, moments: Moments) -> tuple[Tensor, Tensor, Tensor]:
    """E[f̂f̂ᵀ], E[ĝĝᵀ] and E[f̂ĝᵀ] on the rows of ``moments``."""
    (w_f, b_f), (w_g, b_g) = (fit.f.weight, fit.f.bias), (fit.g.weight, fit.g.bias)
    s_f, s_g, n = moments.f @ w_f / moments.count, moments.g @ w_g / moments.count, moments.count

    def second(matrix: Tensor, left: Sequence[Tensor], right: Sequence[Tensor]) -> Tensor:
        (w, s, b), (v, t, c) = left, right
        return (w.T @ matrix @ v / n).addr_(s + b, c).addr_(b, t)

    f, g = (w_f, s_f, b_f), (w_g, s_g, b_g)
    return second(moments.ff, f, f), second(moments.gg, g, g), second(moments.fg, f, g)


def _penalties(pair: FeaturePair, levels: tuple[int, int]) -> tuple[Tensor, Tensor]:
    f, g = (side.penalty(min(n, side.levels - 1)) for side, n in zip(pair, levels, strict=True))
    return f, g


def fold_moments(pair: FeaturePair, sample: Sample) -> list[Moments]:
    """The moments of the features in each fold."""
    return [moments_of(pair, sample[fold]) for fold in sample.folds()]


def moments_of(pair: FeaturePair, rows: Sample) -> Moments:
    """The moments of the features of paired rows, a block at a time."""
    x, u = rows.x.rows, rows.u.rows
    size = (
        len(x)
        if len(x) <= 2500
        else min(block_rows(f(side[:1]).shape[1]) for f, side in zip(pair, (x, u), strict=True))
    )
    parts = (rows[start : start + size] for start in range(0, len(x), size))
    blocks = (_moments(pair[0](p.x.rows), pair[1](p.u.rows), p.weight) for p in parts)
    return functools.reduce(operator.add, blocks)


def _moments(f: Any, g: Any, weight: Array | None) -> Moments:
    def scaled(side: Any, by: Array) -> Any:
        dense = isinstance(side, Tensor)
        return side * torch.from_numpy(by)[:, None] if dense else (side * by[:, None]).tocsr()

    count, totalled = f.shape[0], (f, g)
    if weight is not None:
        count, totalled = float(weight.sum()), (scaled(f, weight), scaled(g, weight))
        f, g = (scaled(side, weight**0.5) for side in (f, g))
    of_f, of_g = (torch.as_tensor(side.sum(0)) for side in totalled)
    return Moments(count, of_f, of_g, product(f, f), product(g, g), product(f, g))
