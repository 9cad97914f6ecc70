"""From a cross-fitted trial to the spectrum and its 95% intervals."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.special import stdtrit

from fmca.arrays import Array
from fmca.inference.crossfit import Trial
from fmca.inference.sample import Sample

SPREAD_ROWS = 20_000  # A fold, for the standard errors.


@dataclass(frozen=True)
class Spectrum:
    """Eigenvalues from λ₂ on, descending, their intervals, and which fitted basis carries each."""

    values: Array
    intervals: Array
    order: NDArray[np.intp]


def bracketed_spectrum(trial: Trial, sample: Sample) -> Spectrum:
    """Square the held-out correlations, and bracket them.

    Fitted bases are a little worse than the true ones, so a held-out correlation errs low, and
    a fitted one errs high by about as much. The interval runs from the held-out correlation less
    its sampling error to the midpoint of the two plus that error.
    """
    held_out, fitted = trial.held_out.mean(0).numpy(), trial.fitted.numpy()
    error, degrees = _standard_errors(trial, sample)
    # A heavy-tailed basis's outliers can hide its error, which near 0 is never below this.
    error = np.maximum(error, (fitted > 1e-9) * (1 - held_out**2) ** 2 / math.sqrt(len(sample)))
    held_out = held_out * (fitted > 1e-9)
    usual, strict = stdtrit(degrees, [0.975, 0.999])
    # A basis may move ahead of those fitted before it only if chance cannot explain its lead.
    clear = held_out > strict * error
    values = np.where(clear, held_out, np.minimum.accumulate(held_out)).clip(0, 1)
    leads = values > np.minimum.accumulate(values)
    low = values - np.where(leads, strict, usual) * error
    # Near 0 a cross-fitted correlation has twice the variance, and its basis was picked from many.
    low *= values > 1.5 * strict * error
    high = np.maximum((held_out + fitted) / 2, held_out).clip(min=0) + usual * error
    order = np.argsort(-values, kind="stable")
    bounds = np.stack([-np.sort(-low), -np.sort(-high)], axis=1).clip(0, 1)
    return Spectrum(values[order] ** 2, bounds**2, order)


def _standard_errors(trial: Trial, sample: Sample) -> tuple[Array, int]:
    """From each held-out row's influence on the correlation, summed in blocks for a series."""
    sides: list[list[torch.Tensor]] = [[], []]
    for fold, pair, fit in zip(sample.folds(), trial.pairs, trial.fits, strict=True):
        rows = sample[fold][:SPREAD_ROWS]
        for kept, features, bases, side in zip(
            sides, pair, (fit.f, fit.g), (rows.x, rows.u), strict=True
        ):
            kept.append(features.times(side.rows, bases.weight[:, 1:], bases.bias[1:]))
    f, g = (torch.cat(parts) for parts in sides)
    f, g = (side / side.square().mean(0).sqrt().clamp(min=1e-12) for side in (f, g))
    influence = f * g - (f * g).mean(0) * (f.square() + g.square()) / 2
    block = 1
    if sample.memory is not None:
        block = max(int(min(max(5 * sample.memory, math.sqrt(len(f))), len(f) / 10)), 1)
    blocks = len(f) // block
    sums = influence[: blocks * block].view(blocks, block, -1).sum(1)
    return (sums.var(0) / block / len(sample)).sqrt().numpy(), blocks - 1
