"""How numbers become a verdict."""

import math
from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fmca.evaluation.seeds import Spread


class Verdict(StrEnum):
    """From the one that outweighs all others in ``together``, to the one that outweighs none."""

    NO = "no"
    UNCONFIRMED = "not tested at this budget (no with our networks)"
    UNTESTED = "not tested at this budget"
    TIE = "tie"
    YES = "yes"


class Measured(NamedTuple):
    """A value and its standard error. An error of NaN is one that no run has measured."""

    value: float
    error: float = 0.0

    @classmethod
    def mean_of(cls, values: ArrayLike) -> "Measured":
        """Of one value for each seed or sample."""
        each = np.ravel(values)
        mean, sd = Spread.of(each)
        return cls(mean, math.nan if sd is None else sd / math.sqrt(len(each)))


def above(first: Measured | float, second: Measured | float = 0.0) -> Verdict:
    """Whether the first exceeds the second by more than two standard errors.

    The two are taken as independent. Where methods share their samples, give the differences.

    Example:
        >>> [str(above(Measured(value, 0.1), 1)) for value in (0.7, 1.1, 1.3)]
        ['no', 'tie', 'yes']
    """
    a, b = (each if isinstance(each, Measured) else Measured(each) for each in (first, second))
    gap, error = a.value - b.value, math.hypot(a.error, b.error)
    if math.isnan(gap + error):
        return Verdict.UNTESTED
    if abs(gap) <= 2 * error:
        return Verdict.TIE
    return Verdict.YES if gap > 0 else Verdict.NO


def positive(values: ArrayLike) -> Verdict:
    """Whether the mean of one value for each seed or sample is above 0."""
    return above(Measured.mean_of(values))


def together(verdicts: Iterable[Verdict]) -> Verdict:
    """The verdict on all of several statements at once."""
    return min(verdicts, key=list(Verdict).index)


def of_stand_in(verdict: Verdict) -> Verdict:
    """Our smaller networks can bear a claim out. Where they fail, the paper's may not."""
    return Verdict.UNCONFIRMED if verdict is Verdict.NO else verdict


def of_either(readings: Mapping[str, Verdict]) -> tuple[Verdict, str]:
    """The best verdict of several readings of a claim, and a remark on those that fare worse.

    Example:
        >>> best, remark = of_either({"by day": Verdict.YES, "by night": Verdict.NO})
        >>> print(f"{best} ({remark})")
        yes (no by night)
    """
    best = max(readings.values(), key=list(Verdict).index)
    return best, "; ".join(f"{each} {how}" for how, each in readings.items() if each is not best)


def of_most(verdicts: Iterable[Verdict]) -> Verdict:
    """The best verdict that more than half of several statements reach."""
    ordered = sorted(verdicts, key=list(Verdict).index)
    return ordered[(len(ordered) - 1) // 2]


def of_recipes(ours: Verdict, papers: Verdict) -> tuple[Verdict, str]:
    """The better verdict of the two recipes, and a remark on the other where they differ."""
    return of_either({"with our networks": ours, "with the paper's recipe, narrowed": papers})


def on_control(verdict: Verdict) -> str:
    """A remark for a claim on which the untrained networks get this verdict."""
    return "untrained networks pass too" * (verdict is Verdict.YES)
