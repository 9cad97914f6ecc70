"""From a cross-fitted trial to the spectrum and its 95% intervals.

All is worked out on correlations, the square roots of the eigenvalues. Fitted bases are worse than
the true ones, so a held-out correlation errs low: chance is all that the lower end allows for. The
upper end also allows for what the bases miss.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from fmca.core.decomposition import Decomposition
from fmca.errors.warning import warn
from fmca.inference.sampling.prepare import ENOUGH_REGIMES, FEW_REGIMES, has_few_regimes
from fmca.inference.sampling.sample import Sample
from fmca.inference.spectrum.crossfit import Trial
from fmca.inference.spectrum.missed import missed_dependence
from fmca.inference.spectrum.spread import Spread, spread_of
from fmca.tables.arrays import Array, Index, Mask

TAIL = 0.025  # The chance that either end of an interval is wrong.
CLEAR = 0.001  # The same for calling a correlation more than chance, since bases are picked.
# Near 0 a cross-fitted correlation has twice the usual variance, so about √2 times the error.
NEAR_ZERO = 1.5
TIED_ERRORS = 3  # Correlations that are this many standard errors apart may be equal.
# The next three are set by simulation: the least that cover each of λ₂ to λ₁₀ on known answers.
OWN_OVERFIT = 0.65  # Of a basis's gap between fitted and held-out rows, added to its upper end.
EARLIER_OVERFIT = 1.2  # Of the gaps of all bases up to it, from λ₃ on.
EARLIER_TAILS = 2.0  # Of each earlier basis's reliance on a few far rows.
# Of what is unexplained. In several columns, what a flexible basis misses is the same in all folds.
MISPLACED = 0.09
SMALL_ALLOWANCE = 0.1  # Of a correlation. Up to here, what a basis inherits is added in full.
# For several columns it is added on Fisher's scale, as their spectra may stay near 1 for long.
ON_FISHERS, MOST_INHERITED = 1.5, 0.3
ROWS_PER_UNIT = 3  # A basis with normal tails rests on a third of the rows, or more.
MISSED_ERRORS = 4  # Residuals show missed dependence when they stand this many errors above 0.
MISSED_MUCH = 0.05  # Of an eigenvalue. From here on the user is told.
STRONG = 0.5  # A weaker leading correlation is not called a pattern of regimes.
LOWER_BOUND = (
    "the spectrum is only a lower bound: rows that are alike on one side agree on the other more "
    "than the fitted bases explain. Give more rows, or fewer columns."
)


@dataclass(frozen=True)
class Spectrum:
    """Eigenvalues from λ₂ on, descending, their intervals, and which fitted basis carries each."""

    values: Array
    intervals: Array
    order: Index
    # The bases miss much. The caller warns of LOWER_BOUND, unless it can name the cause.
    lower_bound: bool


def bracketed_spectrum(trial: Trial, refit: Decomposition, sample: Sample) -> Spectrum:
    """Square the held-out correlations, and bracket them. Warn if they may mislead."""
    fitted = trial.fitted.numpy()
    held_out = trial.held_out.numpy() * (fitted > 1e-9)
    spread = spread_of(trial, refit, sample)
    # A basis may move ahead of those fitted before it only if chance cannot explain its lead.
    clear = held_out > _quantile(spread, CLEAR) * spread.error
    values = np.where(clear, held_out, np.minimum.accumulate(held_out)).clip(0, 1)
    order = np.argsort(-values, kind="stable")
    below, above = _ties(values, spread.error, clear)
    groups = len(np.unique(sample.group)) if sample.group is not None else sample.effective_rows
    low = _lower_ends(values, spread, below, max(sample.effective_rows / groups, 1))
    several = max(sample.x.scores, sample.u.scores) > 1
    high = _upper_ends(held_out, fitted, spread, above)
    inherited = _inherited(values, fitted - held_out, spread, min(sample.effective_rows, groups))
    if several:
        allowance = (ON_FISHERS * inherited).clip(max=MOST_INHERITED)
        high = np.maximum(high, np.tanh(_fisher(high) + allowance))
    elif sample.x.scores or sample.u.scores:  # The indicators of labels miss nothing.
        high = _widened(high, inherited)
    high = np.minimum.accumulate(high) ** 2
    if several and (trial.kind.adapted or not trial.kind.name.startswith("polynomials")):
        high += MISPLACED * high * (1 - high).clip(min=0)
    # Neighbours in z would show what partial bases leave out on purpose.
    missed, much = _missed(trial, refit, sample) if sample.z is None else (0.0, False)
    high += missed  # It may belong to any of them.
    high[_possible(fitted, sample) :] = 0
    leading = order[0]
    regimes = spread.effective_units[leading] if values[leading] > STRONG else np.inf
    if sample.serial and regimes < ENOUGH_REGIMES and not has_few_regimes(sample):
        warn(FEW_REGIMES)
    values = values[order] ** 2
    return Spectrum(values, np.stack([low**2, high.clip(values, 1)], axis=1), order, much)


def _quantile(spread: Spread, chance: Array | float) -> Array:
    return np.asarray(stdtrit(np.maximum(spread.effective_units - 1, 1), 1 - chance))


def _ties(values: Array, error: Array, clear: Mask) -> tuple[Index, Index]:
    """For each basis, how many may have its correlation and came out below it, and above it.

    The largest of several equal correlations errs high and the smallest low, so each end of an
    interval shares its chance of being wrong among them. Both counts include the basis itself.
    """
    lead = values[:, None] - values
    tied = (np.abs(lead) < TIED_ERRORS * np.hypot(error[:, None], error)) & clear & clear[:, None]
    return 1 + (tied & (lead > 0)).sum(1), 1 + (tied & (lead < 0)).sum(1)


def _fisher(correlations: Array) -> Array:
    """Fisher's scale, on which the error of a correlation does not shrink as it nears 1."""
    return np.asarray(np.arctanh(correlations.clip(0, 1 - 1e-9)))


def _lower_ends(values: Array, spread: Spread, ties: Index, worth: float) -> Array:
    """``worth`` is how many independent rows a group holds."""
    r = values.clip(max=1 - 1e-9)
    # Among tied bases the fit picks the best mixture, which is more than the best of so many.
    low = np.tanh(_fisher(r) - _quantile(spread, TAIL / ties**3) * spread.error / (1 - r**2))
    # When all of n units agree the error is 0, yet a share of up to -log(chance) / n may not.
    # A group of many independent rows is less likely to disagree as a whole.
    low = np.minimum(low, r * (1 + np.log(TAIL) / (spread.effective_units * worth**0.5)))
    low *= values > NEAR_ZERO * _quantile(spread, CLEAR) * spread.error
    return -np.sort(-low.clip(min=0))


def _upper_ends(held_out: Array, fitted: Array, spread: Spread, ties: Index) -> Array:
    """A fit that is better on its own rows than on new ones would gain from more rows."""
    centre = held_out.clip(min=0) + OWN_OVERFIT * (fitted - held_out).clip(min=0)
    return -np.sort(-(centre + _quantile(spread, TAIL / ties) * spread.error))


def _inherited(values: Array, overfit: Array, spread: Spread, rows: float) -> Array:
    """What each basis may miss beyond its own error.

    Later eigenfunctions are rougher than earlier ones, and reach further into the tails, past the
    last rows of the sample. So each falls short by the shortfalls of all before it.
    """
    thinnest = np.minimum.accumulate(spread.effective_units)
    tails = (thinnest**-0.5 - (rows / ROWS_PER_UNIT) ** -0.5).clip(min=0)
    size = -np.sort(-values)
    rough = EARLIER_OVERFIT * np.cumsum(size * overfit.clip(min=0))
    return np.append(0, EARLIER_TAILS * np.cumsum(size * tails)[:-1] + rough[1:])


def _widened(high: Array, inherited: Array) -> Array:
    """What lies in unseen tails is taken to fade at least half as fast as a Gaussian's spectrum."""
    widened, fading = high.copy(), min(high[0], 1) ** 0.5
    for i in range(1, len(high)):
        ceiling = max(widened[i - 1] * fading, high[i] + min(inherited[i], SMALL_ALLOWANCE))
        widened[i] = min(high[i] + inherited[i], ceiling, widened[i - 1])
    return widened


def _missed(trial: Trial, refit: Decomposition, sample: Sample) -> tuple[float, bool]:
    """The most that the residuals show any eigenvalue to lack, and whether that is much."""
    missed, error = missed_dependence(trial.pairs[0], refit, sample)
    shown = missed > MISSED_ERRORS * error
    if (missed[shown] > MISSED_MUCH).any():
        return 1.0, True
    return float((missed + MISSED_ERRORS * error)[shown].max(initial=0)), False


def _possible(fitted: Array, sample: Sample) -> int:
    """How many eigenvalues after the first can exceed 0: a side with n values has n - 1."""
    if (fitted > 1e-9).all():
        return len(fitted)
    rows = sample.thinned(2000)
    distinct = min(len(np.unique(side.rows, axis=0)) for side in (rows.x, rows.u))
    return max(distinct - 1, int((fitted > 1e-9).sum()))
