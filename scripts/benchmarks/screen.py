"""The screen's false discoveries, power and speed, beside phik and Spearman's correlation."""

import functools
import itertools
import warnings
from collections import Counter
from collections.abc import Callable
from string import ascii_letters

import numpy as np
import pandas as pd
import phik
from scipy.special import ndtr, stdtr
from scipy.stats import false_discovery_control

import fmca
from fmca.errors import InputError
from scripts.benchmarks.measuring import Report, ratio, side_by_side
from scripts.benchmarks.planted import SHAPES, confounded, independent, lagged, planted

FIRST_SEED = 9000  # Far from the seeds of the tests, and of the runs that tuned the method.
RATE = 0.05

Pairs = list[tuple[str, str]]


def _ours(frame: pd.DataFrame) -> Pairs:
    pairs = fmca.screen(frame, groups="group" if "group" in frame else None, verbose=False)
    return list(pairs.loc[pairs.qvalue <= RATE, ["x", "u"]].itertuples(index=False, name=None))


def _discovered(pvalues: pd.DataFrame) -> Pairs:
    pairs = list(itertools.combinations(pvalues.columns, 2))
    qvalues = false_discovery_control(np.nan_to_num([pvalues.at[pair] for pair in pairs], nan=1))
    return list(itertools.compress(pairs, qvalues <= RATE))


def _ranked(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Numbers as their ranks, as ours sees them, and the columns that phik is to bin."""
    binned = [name for name in frame.select_dtypes("number") if frame[name].nunique() > 10]
    return frame.assign(**{name: frame[name].rank() for name in binned}), binned


def _phik(frame: pd.DataFrame) -> Pairs:
    scores = phik.significance_matrix(
        *_ranked(frame), significance_method="asymptotic", njobs=1, verbose=False
    )
    return _discovered(ndtr(-scores))


def _spearman(frame: pd.DataFrame) -> Pairs:
    codes = {n: c.cat.codes.where(c.notna()) for n, c in frame.select_dtypes("category").items()}
    numbers = frame.assign(**codes).astype(float)
    r, present = numbers.corr("spearman"), numbers.notna().astype(float)
    freedom = present.T @ present - 2
    return _discovered(2 * stdtr(freedom, -r.abs() * np.sqrt(freedom / (1 - r**2 + 1e-12))))


METHODS: dict[str, Callable[[pd.DataFrame], Pairs]] = {
    "FMCA": _ours,
    "phik": _phik,
    "Spearman": _spearman,
}


def discoveries(rows: int = 1000, draws: int = 50, null_draws: int = 100) -> Report:
    """Which planted pairs are found, and how many discoveries are false."""
    report = Report(
        "Discoveries of the screen",
        f"{draws} tables of {rows:,} rows hold {len(SHAPES)} weak pairs and 10 other columns: "
        "skewed, rounded, mostly zero, rare flags, counts and labels, some with missing values. "
        f"The table has the share of the pairs that are found at a false discovery rate of "
        f"{RATE:.0%}. Every method's p-values go through Benjamini and Hochberg's rule. phik has "
        "its 10 bins, on ranks, and its asymptotic test; its default simulates each pair, and is "
        "far slower. No method was tuned on these tables.",
        ["planted pair", *METHODS],
    )
    found: dict[str, Counter[str]] = {name: Counter() for name in METHODS}
    false: dict[str, list[float]] = {name: [] for name in METHODS}
    with warnings.catch_warnings(action="ignore"):
        for draw, (name, method) in itertools.product(range(draws), METHODS.items()):
            pairs = method(planted(np.random.default_rng(FIRST_SEED + draw), rows, 10))
            true = [x[:-2] for x, u in pairs if x[:-2] == u[:-2] and x[:-2] in SHAPES]
            found[name].update(true)
            false[name].append(1 - len(true) / len(pairs) if pairs else 0)
        nulls = {
            f"{n:,} rows" + f" in {groups} groups" * bool(groups): np.mean(
                [
                    bool(_ours(independent(np.random.default_rng(FIRST_SEED + d), n, 20, groups)))
                    for d in range(null_draws)
                ]
            )
            for n, groups in ((50, 0), (300, 0), (3000, 0), (600, 12), (600, 60))
        }
    report.rows += [[s, *(f"{found[n][s] / draws:.2f}" for n in METHODS)] for s in SHAPES]
    curved = [shape for shape in SHAPES if shape != "a line"]
    shares = [sum(found[name][s] for s in curved) / len(curved) / draws for name in METHODS]
    report.rows.append(["**all but the line**", *(f"{share:.2f}" for share in shares)])
    report.rows.append(["**false discoveries**", *(f"{np.mean(false[n]):.1%}" for n in METHODS)])
    rate = float(np.mean(false["FMCA"]))
    report.target(f"At most {RATE:.0%} of the discoveries are false", rate <= RATE, f"{rate:.1%}")
    report.target(
        f"Of {null_draws} tables of 20 such columns and no pair, at most {RATE:.0%} give any",
        bool(max(nulls.values()) <= RATE),
        "; ".join(f"{share:.0%} at {name}" for name, share in nulls.items()),
    )
    lead = shares[0] - max(shares[1:])
    report.target("More nonlinear pairs than both", lead > 0, f"{lead:+.2f} on the better")
    return report


def given_or_lagged(draws: int = 40) -> Report:
    """False discoveries once a column is given, and once lags are searched."""
    report = Report(
        "The screen with a given column or with lags",
        f"{draws} tables of each kind, with 8 columns and one planted pair. With `given`, every "
        "column follows z, in a line, a curve, its spread or as a flag. With `lag=3`, the columns "
        "are series with memories from 0 to 0.95, and the pair has a lag of 2. The control is the "
        "screen with `as_is=True` in place of that argument. A refusal is no finding.",
        ["table", "pair found", "false discoveries", "the control's", "refused"],
    )
    rates = []
    for kind, rows in itertools.product((confounded, lagged), (200, 1000)):
        found, refused = [], 0
        for draw in range(draws):
            frame, more = kind(np.random.default_rng([FIRST_SEED, draw]), rows)
            with warnings.catch_warnings(action="ignore"):
                plain = fmca.screen(frame, verbose=False, as_is=True)
                try:
                    both = fmca.screen(frame, verbose=False, **more), plain
                except InputError:
                    both = plain[:0], plain
                    refused += 1
            ours, control = (
                ((p.x == "a") & (p.u == "b") & (p.get("lag", 2) == 2))[p.qvalue <= RATE]
                for p in both
            )
            found.append(
                [ours.any(), *(np.sum(~true) / max(len(true), 1) for true in (ours, control))]
            )
        rates.append(np.mean(found, 0))
        report.rows.append(
            [
                f"{kind.__name__}, {rows:,} rows",
                *(f"{share:.1%}" for share in (*rates[-1], refused / draws)),
            ]
        )
    worst = max(rate[1] for rate in rates)
    report.target(f"At most {RATE:.0%} of the discoveries are false", worst <= RATE, f"{worst:.1%}")
    return report


def _measurements(rng: np.random.Generator, rows: int, columns: int) -> pd.DataFrame:
    """Related numbers, half of them with a few gaps, and a fifth as many labels."""
    shared = rng.standard_normal((rows, 3)) @ rng.standard_normal((3, count := columns * 5 // 6))
    numbers = pd.DataFrame(np.sinh(shared / 2 + rng.standard_normal((rows, count))).round(3))
    gaps = (rng.random((rows, count)) < 0.04) & (np.arange(count) % 2 == 0)
    labels = {
        f"label {n}": rng.choice(list(ascii_letters[: n + 3]), rows) for n in range(count // 5)
    }
    return numbers.mask(gaps).add_prefix("number ").assign(**labels)


def speed(rounds: int = 3) -> Report:
    """Seconds, beside phik's."""
    report = Report(
        "Speed of the screen",
        "In one process. The untidy columns are those of the discoveries, and every third lacks a "
        "fifth of its values. The measurements are related numbers with a few gaps, and some "
        "labels. phik's time is for its coefficients alone, with no p-values.",
        ["table", "columns", "rows", "seconds", "phik's", "times as fast"],
    )
    factors = []
    for name, kind, columns, rows in (
        ("measurements", _measurements, 48, 5000),
        ("measurements", _measurements, 18, 60_000),
        ("untidy", independent, 50, 10_000),
        ("untidy", independent, 40, 700),
    ):
        frame = kind(np.random.default_rng(FIRST_SEED), rows, columns)
        works = {
            "ours": functools.partial(fmca.screen, frame, verbose=False),
            "phik": functools.partial(phik.phik_matrix, *_ranked(frame), njobs=1, verbose=False),
        }
        with warnings.catch_warnings(action="ignore"):
            times = side_by_side(works, rounds)
        factor, text = ratio(times["phik"], times["ours"], 1)
        factors.append(factor)
        seconds = (f"{np.median(each):.2f}" for each in times.values())
        report.rows.append([name, str(columns), f"{rows:,}", *seconds, text])
    span = f"{min(factors):.1f} to {max(factors):.1f} times"
    report.target("Four times as fast as phik", min(factors) >= 4, span)
    return report
