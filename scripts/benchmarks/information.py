"""Mutual information on tasks with known answers, beside KSG and a normal distribution."""

import math
import warnings
from typing import Any

import numpy as np
from scipy.signal import lfilter
from scipy.spatial import KDTree
from scipy.special import digamma

import fmca
from fmca.tables.arrays import Array
from scripts.benchmarks.beyond_normal import TASKS, Task, pairs
from scripts.benchmarks.measuring import Report, normal_scores

ROWS = 10_000
FIRST_SEED = 9000  # Far from the seeds of the tests, and of the runs that tuned the method.


def _ksg(x: Array, u: Array, neighbours: int = 10) -> float:
    """Kraskov, Stögbauer and Grassberger's first estimator."""
    both = np.hstack([x, u])
    reach = KDTree(both).query(both, [neighbours + 1], p=np.inf, workers=-1)[0][:, 0] * (1 - 1e-12)
    counts = (
        KDTree(side).query_ball_point(side, reach, p=np.inf, return_length=True, workers=-1)
        for side in (x, u)
    )
    return float(digamma(neighbours) + digamma(len(x)) - sum(digamma(n).mean() for n in counts))


def _linear(x: Array, u: Array) -> float:
    """What a normal distribution with the same covariance has."""
    of_x, of_u, joint = (
        np.linalg.slogdet(np.atleast_2d(np.cov(side.T)))[1] for side in (x, u, np.hstack([x, u]))
    )
    return float(of_x + of_u - joint) / 2


def information() -> Report:
    """The error on each task."""
    report = Report(
        "Mutual information",
        f"In nats, from one draw of {ROWS:,} rows. The tasks are rebuilt from the definitions in "
        '"Beyond Normal" (Czyż and others, 2023), and our estimator was developed on other draws '
        "of them. KSG has that paper's 10 neighbours. It and the control, a normal distribution "
        "with the sample's covariance, get the same normal scores as we do. The last column is the "
        "TSD of `FMCA()` over the truth.",
        ["task", "truth", "ours", "its interval", "KSG", "control", "TSD ÷ truth"],
    )
    errors, covered, excess = [], 0, []
    for name, task in TASKS.items():
        x, u = task.draw(np.random.default_rng(FIRST_SEED), ROWS)
        with warnings.catch_warnings(action="ignore"):
            ours = fmca.mutual_information(x, u, verbose=False)
            excess.append(fmca.FMCA(verbose=False).fit(x, u).tsd_ / task.truth)
        rivals = [rival(normal_scores(x), normal_scores(u)) for rival in (_ksg, _linear)]
        errors.append(np.abs(np.subtract([ours.value, *rivals], task.truth)))
        covered += ours.interval[0] <= task.truth <= ours.interval[1]
        report.rows.append(
            [
                name,
                *(f"{value:.3f}" for value in (task.truth, ours.value)),
                "{:.2f} to {:.2f}".format(*ours.interval),
                *(f"{value:.3f}" for value in rivals),
                f"{excess[-1]:.1f}",
            ]
        )
    mean, ksg, control = np.mean(errors, axis=0)
    report.target(
        f"Mean error at most 0.06 over {len(TASKS)} tasks",
        mean <= 0.06,
        f"{mean:.3f}; KSG has {ksg:.3f} and the control {control:.3f}",
    )
    report.verdicts.append(f"The interval holds the truth on {covered} of the tasks.")
    report.verdicts.append(f"The TSD is {min(excess):.1f} to {max(excess):.1f} times the truth.")
    return report


def _labels(rng: np.random.Generator, rows: int) -> tuple[Any, Any]:
    x, other = rng.integers(6, size=(2, rows))
    return np.array(list("abcdef"))[x], np.where(rng.random(rows) < 0.7, x, other)


def _ties(rng: np.random.Generator, rows: int) -> tuple[Array, Array]:
    """Both are 0 in half of the rows. Elsewhere they are skewed, and dependent."""
    x, u = np.exp(pairs(1, 1, 0.6).draw(rng, rows)) * (rng.random((rows, 1)) < 0.5)
    return x, u


def _fives(rng: np.random.Generator, rows: int) -> tuple[Array, Array]:
    """Each five rows share half of their variance."""
    own, shared = (np.array(pairs(1, 1, 0.6).draw(rng, count)) for count in (rows, rows // 5))
    x, u = own + shared.repeat(5, axis=1)
    return x, u


def _series(rng: np.random.Generator, rows: int) -> tuple[Array, Array]:
    x, u = lfilter([1], [1, -0.8], pairs(1, 1, 0.6).draw(rng, rows), axis=1)
    return x, u


def coverage(rows: int = 1000, draws: int = 30) -> Report:
    """How often the interval holds the truth."""
    normal = pairs(1, 1, 0.6).truth
    cases: dict[str, tuple[Task, dict[str, Any]]] = {
        "independent, 3 columns": (pairs(3, 0), {}),
        "two pairs 3×3": (pairs(3), {}),
        "6 labels": (Task(_labels, 0.75 * math.log(4.5) + 0.25 * math.log(0.3)), {}),
        "half zeros": (Task(_ties, math.log(2) + normal / 2), {}),
        "groups of 5": (Task(_fives, normal), {"groups": np.arange(rows) // 5}),
        "a series": (Task(_series, normal), {"lag": 0}),
        **{name: (TASKS[name], {}) for name in ("uniform, noise 0.1", "Student 2×2, ν = 1")},
    }
    report = Report(
        "Intervals of the mutual information",
        f"{draws} draws of {rows:,} rows each, in nats.",
        ["distribution", "truth", "mean value", "mean width", "truth inside", "truth below"],
    )
    inside = []
    for name, (task, options) in cases.items():
        samples = (task.draw(np.random.default_rng(FIRST_SEED + d), rows) for d in range(draws))
        with warnings.catch_warnings(action="ignore"):
            results = [fmca.mutual_information(*s, verbose=False, **options) for s in samples]
        value, low, high = np.array([(r.value, *r.interval) for r in results]).T
        inside.append(np.mean((low <= task.truth) & (task.truth <= high)))
        numbers = (f"{v:.3f}" for v in (task.truth, value.mean(), np.mean(high - low)))
        shares = (f"{share:.0%}" for share in (inside[-1], np.mean(task.truth < low)))
        report.rows.append([name, *numbers, *shares])
    report.target(
        "The truth is inside in 90% of the draws, over all distributions",
        bool(np.mean(inside) >= 0.9),
        f"{np.mean(inside):.0%}, and {min(inside):.0%} on the worst",
    )
    return report
