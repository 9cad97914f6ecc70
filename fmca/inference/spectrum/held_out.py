"""The spectrum of bases that were fitted elsewhere, from rows that they have not seen."""

import numpy as np
import torch
from torch import Tensor

from fmca.bases.base import Raw
from fmca.core.decomposition import Bases, Decomposition, held_out_spectrum
from fmca.core.linalg import add_ridge, gram_schmidt
from fmca.core.moments import Moments
from fmca.inference.sampling.clustering import group_design_effect
from fmca.inference.sampling.folds import split
from fmca.inference.sampling.sample import Sample
from fmca.inference.spectrum.crossfit import CrossFit, Kind, Trial, effective_size, score_of
from fmca.inference.spectrum.intervals import Spectrum, bracketed_spectrum
from fmca.inference.spectrum.search import FIRST_FINDING, MARGIN_ROWS
from fmca.tables.arrays import Index
from fmca.tables.design import DesignMatrix

GAIN = 1.05  # Bases that are fitted afresh must raise the score by this factor, too.


def measured(
    fit: Decomposition, f_hat: Tensor, g_hat: Tensor, groups: Index | None
) -> tuple[Decomposition, Spectrum]:
    """The bases with their held-out eigenvalues, in that order, and the estimator's intervals.

    Networks that have learned their rows by heart give every pair of bases an eigenvalue near 1
    there, which leaves the real pairs mixed with the others. So the bases are also decomposed
    afresh, cross-fitted on the held-out rows, and that is taken if it is better beyond chance.

    Args:
        fit: the decomposition on the training rows.
        f_hat: its bases of x on the held-out rows, the constant first.
        g_hat: those of u.
        groups: each row's group, numbered from 0, if rows belong together.
    """
    x, u = (DesignMatrix(s[:, 1:].float().numpy(), s.shape[1] - 1) for s in (f_hat, g_hat))
    rows = np.arange(len(f_hat))
    effect = 1 if groups is None else group_design_effect(x.rows, u.rows, groups)
    sample = Sample(x, u, rows, 0 * rows, groups, design_effect=effect)
    sample = split(sample, np.random.default_rng(0))
    pair, folds, count = (Raw(), Raw()), len(sample.folds()), len(fit.spectrum)

    given = Decomposition(fit.spectrum, _orthonormalising(f_hat), _orthonormalising(g_hat))
    held_out = held_out_spectrum(given.f(f_hat[:, 1:]), given.g(g_hat[:, 1:]))[1:].sqrt()
    score = score_of(held_out, effective_size(sample))
    first = Trial(
        Kind("as fitted"), [pair] * folds, (0, 0), [given] * folds, Moments.of(f_hat, g_hat),
        torch.empty(0), held_out, fit.spectrum[1:].sqrt(), score,
    )  # fmt: skip
    afresh = CrossFit(Kind("afresh"), [pair], sample, count).at((0, 0))
    chance = FIRST_FINDING * MARGIN_ROWS / effective_size(sample)
    trial = afresh if afresh.score > GAIN * first.score + chance else first
    refit = given if trial is first else trial.refit()
    spectrum = bracketed_spectrum(trial, refit, sample)

    sides = [fit.f, fit.g]
    if trial is not first:
        sides = [_after(old, new) for old, new in zip(sides, (refit.f, refit.g), strict=True)]
    order = torch.from_numpy(np.append(0, spectrum.order + 1))
    f, g = (Bases(side.weight[:, order], side.bias[order]) for side in sides)
    return Decomposition(torch.from_numpy(np.append(1, spectrum.values)), f, g), spectrum


def _orthonormalising(bases: Tensor) -> Bases:
    """From the bases after the constant to all of them, after Gram-Schmidt on these rows.

    Bases that are orthogonal on the training rows alone would count one dependence twice. This
    looks at one side at a time, so the pairing stays unseen, and it does little on few rows.
    """
    mean, spread = bases[:, 1:].mean(0), bases[:, 1:].std(0) + 1e-9
    standard = (bases[:, 1:] - mean) / spread
    moments = add_ridge(standard.T @ standard, len(mean)) / (len(bases) + len(mean))
    return Bases.with_constant(gram_schmidt(moments) / spread[:, None], mean)


def _after(first: Bases, second: Bases) -> Bases:
    return Bases(first.weight[:, 1:] @ second.weight, first.bias[1:] @ second.weight + second.bias)
