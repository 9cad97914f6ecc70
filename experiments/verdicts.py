"""How numbers become a verdict. Success and failure are judged alike."""

import math
from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from fmca.evaluation.seeds import Spread

# Remarks on a claim, and the signs that stand for them in the table of all verdicts.
UNTRAINED, NO_NETWORKS = "untrained networks pass too", "it needs no networks"
LONG_RECIPE = "with the long recipe"
SIGNS = {UNTRAINED: "†", NO_NETWORKS: "‡", LONG_RECIPE: "§"}


class Verdict(StrEnum):
    """From the one that outweighs all others in ``together``, to the one that outweighs none."""

    FAILS = "fails"
    NOT_RUN = "not run"
    INCONCLUSIVE = "inconclusive"
    HOLDS = "holds"


class Measured(NamedTuple):
    """A value, its standard error, and the degrees of freedom of that.

    An error of NaN is one that no run has measured.
    """

    value: float
    error: float = 0.0
    freedom: float = math.inf

    @classmethod
    def mean_of(cls, values: ArrayLike) -> "Measured":
        """Of one value for each seed or sample."""
        each = np.ravel(values)
        mean, sd = Spread.of(each)
        return cls(mean, math.nan if sd is None else sd / math.sqrt(len(each)), len(each) - 1)

    @classmethod
    def like(cls, value: float, others: ArrayLike) -> "Measured":
        """Of a single run, which is taken to vary as these runs of the same kind do."""
        return cls(value, Spread.of(np.ravel(others)).sd or math.nan, np.size(others) - 1)


def above(first: Measured | float, second: Measured | float = 0.0) -> Verdict:
    """Whether the first exceeds the second beyond chance, by Welch's t test at 5%.

    The two are taken as independent. Where methods share their samples, give the differences.

    Example:
        >>> [str(above(Measured(value, 0.1), 1)) for value in (0.7, 1.1, 1.3)]
        ['fails', 'inconclusive', 'holds']
    """
    a, b = (each if isinstance(each, Measured) else Measured(each) for each in (first, second))
    gap, error = a.value - b.value, math.hypot(a.error, b.error)
    if math.isnan(gap):
        return Verdict.NOT_RUN
    if not gap and not error:
        return Verdict.FAILS
    parts = sum(each.error**4 / max(each.freedom, 1) for each in (a, b))
    if not abs(gap) > stdtrit(error**4 / parts if parts else math.inf, 0.975) * error:
        return Verdict.INCONCLUSIVE
    return Verdict.HOLDS if gap > 0 else Verdict.FAILS


def positive(values: ArrayLike) -> Verdict:
    """Whether the mean of one value for each seed or sample is above 0."""
    return above(Measured.mean_of(values))


def every_run(reached: ArrayLike) -> Verdict:
    """Whether runs reach a threshold. A wide spread cannot excuse runs that all fall short.

    Example:
        >>> [str(every_run(np.array(runs) > 0.9)) for runs in ([0.4, 0.89], [0.4, 0.95], [0.95])]
        ['fails', 'inconclusive', 'holds']
    """
    if np.all(reached):
        return Verdict.HOLDS
    return Verdict.INCONCLUSIVE if np.any(reached) else Verdict.FAILS


def together(verdicts: Iterable[Verdict]) -> Verdict:
    """The verdict on all of several statements at once."""
    return min(verdicts, key=list(Verdict).index)


def of_most(verdicts: Iterable[Verdict]) -> Verdict:
    """The best verdict that more than half of several statements reach."""
    ordered = sorted(verdicts, key=list(Verdict).index)
    return ordered[(len(ordered) - 1) // 2]


def on_control(verdict: Verdict) -> str:
    """A remark for a claim on which the untrained networks get this verdict."""
    return UNTRAINED * (verdict is Verdict.HOLDS)
