"""What the benchmarks share."""

import math
import re
import statistics
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from fmca.tables.arrays import Array


@dataclass
class Report:
    """One benchmark's table, its method in words, and how it stands to its targets."""

    title: str
    method: str
    header: Sequence[str]
    rows: list[list[str]] = field(default_factory=list)
    verdicts: list[str] = field(default_factory=list)

    def target(self, target: str, met: bool, measured: str) -> None:
        """Note a target, met or missed."""
        self.verdicts.append(f"{target}: {'met' if met else '**missed**'}, {measured}.")


def normal_scores(columns: Array) -> Array:
    """The numbers as our estimators see them, for a rival."""
    return np.asarray(ndtri((rankdata(columns, axis=0) - 0.5) / len(columns)))


def side_by_side(
    works: Mapping[str, Callable[[], object]], rounds: int, calls: int = 1
) -> dict[str, list[float]]:
    """Seconds a call in each round. The works take turns, so that drift hits all alike."""
    seconds: dict[str, list[float]] = {name: [] for name in works}
    for work in works.values():
        work()
    for _ in range(rounds):
        for name, work in works.items():
            start = time.perf_counter()
            for _ in range(calls):
                work()
            seconds[name].append((time.perf_counter() - start) / calls)
    return seconds


def ratio(
    numerators: Iterable[float], denominators: Iterable[float], digits: int = 2
) -> tuple[float, str]:
    """The median of the rounds' ratios, and the same with their range, as text."""
    ratios = [a / b for a, b in zip(numerators, denominators, strict=True)]
    median = statistics.median(ratios)
    spread = f" ({min(ratios):.{digits}f} to {max(ratios):.{digits}f})" if len(ratios) > 1 else ""
    return median, f"{median:.{digits}f}×{spread}"


def rounded_to_spread(text: str) -> str:
    """Cut each ratio that ``ratio`` wrote to the first digit of its range's width."""

    def rounded(match: re.Match[str]) -> str:
        median, low, high = map(float, match.groups())
        if high == low:
            return match[0]
        digits = -math.floor(math.log10(high - low) + 1e-9)
        digits = max(digits, 1 - math.floor(math.log10(median)))  # Two digits, at the least.
        median_text, *ends = (
            f"{round(v, digits):,.{max(digits, 0)}f}" for v in (median, low, high)
        )
        return f"{median_text}× ({ends[0]} to {ends[1]})"

    return re.sub(r"([\d.]+)× \(([\d.]+) to ([\d.]+)\)", rounded, text)
