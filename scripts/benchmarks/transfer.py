"""Transfer entropy on systems where it is known, beside tigramite's CMIknn."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import entr

import fmca
from fmca.errors.warning import held_warnings
from fmca.tables.arrays import Array
from scripts.benchmarks.measuring import Report, normal_scores
from scripts.benchmarks.nulls import autoregressive

Generator = np.random.Generator
FIRST_SEED = 13_000
_GRID = np.linspace(-12, 12, 2401)


class System(NamedTuple):
    """Draws a cause and its effect. The truth is I(effect now; cause before | effect before)."""

    draw: Callable[[Generator, int], tuple[Array, Array]]
    truth: float


def _driven(
    own: Callable[[float], float],
    push: Callable[[Array], Any],
    spread: Callable[[Array], Array] = np.ones_like,
) -> System:
    """A white cause pushes the effect, and scales its normal noise. The truth is by quadrature."""

    def draw(rng: Generator, rows: int) -> tuple[Array, Array]:
        cause, noise = rng.standard_normal((2, rows))
        effect = np.roll(push(cause) + spread(cause) * noise, 1)
        for t in range(1, rows):
            effect[t] += own(effect[t - 1])
        return cause, effect

    causes = np.linspace(-5, 5, 501)
    chances = np.exp(-(causes**2) / 2) / np.exp(-(causes**2) / 2).sum()
    densities = np.exp(-(((_GRID[:, None] - push(causes)) / spread(causes)) ** 2) / 2)
    densities /= densities.sum(0)
    return System(draw, float(entr(densities @ chances).sum() - entr(densities).sum(0) @ chances))


def _slow_cause(memory: float = 0.7, own: float = 0.5, push: float = 0.6) -> System:
    """The cause has a memory, so the effect's past says something of it."""

    def draw(rng: Generator, rows: int) -> tuple[Array, Array]:
        cause, effect = autoregressive(rng, memory, rows), rng.standard_normal(rows)
        for t in range(1, rows):
            effect[t] += own * effect[t - 1] + push * cause[t - 1]
        return cause, effect

    shared = push * memory / (1 - own * memory)
    variance = (1 + push**2 + 2 * own * push * shared) / (1 - own**2)
    return System(draw, math.log(1 + push**2 * (1 - shared**2 / variance)) / 2)


def _switches(rng: Generator, rows: int) -> tuple[Any, Any]:
    """The effect flips whenever the cause was 1, with one mistake in ten."""
    cause = rng.integers(2, size=rows)
    return cause, np.cumsum(np.roll(cause, 1) ^ (rng.random(rows) < 0.1)) % 2


def systems() -> dict[str, System]:
    """By name."""
    slow = _slow_cause()
    return {
        "linear": _driven(lambda past: 0.6 * past, lambda cause: 0.8 * cause),
        "linear, a cause with memory": slow,
        "the same, the wrong way": System(lambda rng, rows: slow.draw(rng, rows)[::-1], 0.0),
        "a square": _driven(lambda past: 0.5 * past, lambda cause: 0.6 * cause**2),
        "a wave, on a curved past": _driven(
            lambda past: 2 * math.cos(past), lambda cause: 1.5 * np.sin(2 * cause)
        ),
        "a threshold": _driven(lambda past: 0.8 * abs(past) - 1, lambda cause: 2.0 * (cause > 0.5)),
        "the variance": _driven(
            lambda past: 0.7 * past, np.zeros_like, lambda cause: np.exp(np.tanh(cause))
        ),
        "switches": System(_switches, math.log(2) - entr(0.1) - entr(0.9)),
    }


def transfer_entropy(draws: int = 5, rows: int = 2000) -> Report:
    """The mean absolute error on each system."""
    from tigramite.independence_tests.cmiknn import CMIknn

    def rival(cause: Array, effect: Array, knn: float) -> float:
        columns = normal_scores(np.column_stack([cause[:-1], effect[1:], effect[:-1]])).T
        return float(CMIknn(knn, workers=1, seed=0).get_dependence_measure(columns, np.arange(3)))

    report = Report(
        "Transfer entropy",
        f"`mutual_information(cause, effect, lag=1, given=effect)` on {draws} series of {rows:,} "
        "rows: the mean absolute error in nats, and how many of our intervals hold the truth. "
        "tigramite's CMIknn has the same normal scores, with its default neighbours, which are "
        "meant for a test, and with 10, which suit an estimate. The control is that of a "
        "linear model.",
        ["system", "truth", "FMCA", "CMIknn", "CMIknn with 10 neighbours", "control", "covered"],
    )
    errors = []
    for name, (draw, truth) in systems().items():
        found, covered = [], 0
        for seed in range(draws):
            cause, effect = draw(np.random.default_rng([FIRST_SEED, seed]), rows)
            with held_warnings():
                ours = fmca.mutual_information(cause, effect, lag=1, given=effect, verbose=False)
            covered += ours.interval[0] <= truth <= ours.interval[1]
            found.append(
                [ours.value, *(rival(cause, effect, k) for k in (0.2, 10)), _linear(cause, effect)]
            )
        errors.append(np.abs(np.array(found) - truth).mean(0))
        report.rows.append(
            [name, *(f"{v:.3f}" for v in (truth, *errors[-1])), f"{covered} of {draws}"]
        )
    mean = np.mean(errors, 0)
    report.rows.append(["**mean**", "", *(f"{value:.3f}" for value in mean), ""])
    report.target(
        "At most 0.04, and below CMIknn's",
        mean[0] <= min(0.04, *mean[1:3]),
        f"{mean[0]:.3f} against {mean[1:3].min():.3f}",
    )
    return report


def _linear(cause: Array, effect: Array) -> float:
    inverse = np.linalg.inv(np.corrcoef([cause[:-1], effect[1:], effect[:-1]]))
    return -math.log(1 - inverse[0, 1] ** 2 / inverse[0, 0] / inverse[1, 1]) / 2
