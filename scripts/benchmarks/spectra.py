"""The estimator on the known-answer suite: accuracy and speed against peers, and its intervals."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

import fmca
from fmca.core.decomposition import held_out_spectrum
from fmca.evaluation.spectrum import spectrum_error
from fmca.tables.arrays import Array
from scripts.benchmarks.measuring import Report, ratio
from scripts.benchmarks.suite import smooth_cases, suite

ROWS, FRESH_ROWS = 10_000, 50_000
FIRST_SEED = 7000  # Far from the seeds of the tests, and of the runs that tuned the estimator.
EXACT = 1e-9  # The rounding error of a true spectrum.


def _ours(x: Array, u: Array) -> Callable[[Array, Array], Any]:
    return fmca.FMCA(verbose=False).fit(x, u).transform


def against_peers(draws: int = 5) -> Report:
    """The error of λ₂ to λ₆ on fresh rows, and the time of a fit."""
    from scripts.benchmarks.peers import PEERS

    methods: dict[str, Any] = {"our estimator": _ours, **PEERS}
    cases = smooth_cases()
    errors, seconds = ({name: np.zeros((len(cases), draws)) for name in methods} for _ in range(2))
    _ours(*cases["gaussian"].sample(100, np.random.default_rng(0)))
    for place, case in enumerate(cases.values()):
        for draw in range(draws):
            # One call draws both parts, since a case may hide its signal anew in each call.
            x, u = case.sample(ROWS + FRESH_ROWS, np.random.default_rng(FIRST_SEED + draw))
            for name, method in methods.items():
                torch.manual_seed(draw)
                start = time.perf_counter()
                bases = method(x[:ROWS], u[:ROWS])
                seconds[name][place, draw] = time.perf_counter() - start
                spectrum = held_out_spectrum(*map(torch.as_tensor, bases(x[ROWS:], u[ROWS:])))
                errors[name][place, draw] = spectrum_error(
                    -np.sort(-spectrum.numpy()), case.spectrum
                )
    report = Report(
        "Spectrum against peers",
        f"Every method learns from the same {ROWS:,} rows, with each column as its normal scores. "
        f"Its bases are then measured on the same {FRESH_ROWS:,} fresh rows. The table has the "
        f"largest error of λ₂ to λ₆ and the seconds of a fit, as means of {draws} draws that no "
        "test uses. Our estimator has its defaults, which were developed on other draws of these "
        "distributions. cca_zoo's DCCA and deeptime's VAMPNet have 2×128 units and their own "
        "optimisers, and stop early on a tenth of the rows. KCCA is kernel CCA at rank 400, with "
        "its size and ridge chosen on that tenth.",
        ["distribution", *methods],
    )

    def row(label: str, summary: Callable[[Array], Any], part: Any = slice(None)) -> list[str]:
        cells = (
            f"{summary(errors[n][part]):.4f} ({summary(seconds[n][part]):.2f} s)" for n in methods
        )
        return [label, *cells]

    report.rows += [row(name, np.mean, place) for place, name in enumerate(cases)]
    report.rows += [row("**mean**", np.mean), row("**median**", np.median)]
    for name, summary in (("mean", np.mean), ("median", np.median)):
        best = min(PEERS, key=lambda peer: summary(errors[peer]))
        share, text = ratio(summary(errors["our estimator"], axis=0), summary(errors[best], axis=0))
        report.target(f"At most half the {name} error of the best peer, {best}", share <= 0.5, text)
    quickest = min(PEERS, key=lambda peer: np.median(seconds[peer]))
    speed, text = ratio(
        np.median(seconds[quickest], axis=0), np.median(seconds["our estimator"], axis=0)
    )
    report.target(f"A median fit 5× faster than the quickest peer, {quickest}", speed >= 5, text)
    return report


def coverage(draws: int = 60, slow_draws: int = 20) -> Report:
    """How often each interval holds the truth, and how wide λ₂'s is."""
    report = Report(
        "Intervals",
        "95% intervals on samples of 10,000 rows. *Covered* is the share of draws whose interval "
        "holds the truth. The needed width is twice the 95th percentile of the estimate's error; "
        "where the truth is 0 that error is all but 0, and no ratio is given. The constants of "
        "the intervals were set on other draws of these distributions.",
        ["distribution", "draws", "λ₂ covered", "worst of λ₃ to λ₁₀", "λ₂'s width", "÷ needed"],
    )
    everywhere, ratios = [], {}
    for name, case in suite().items():
        count = slow_draws if "columns" in name or "clusters" in name or "mixed" in name else draws
        samples = (case.sample(ROWS, np.random.default_rng(100 + draw)) for draw in range(count))
        models = [fmca.FMCA(lag=case.lag, verbose=False).fit(*sample) for sample in samples]
        low, high = np.array([model.spectrum_interval_[1:].T for model in models]).swapaxes(0, 1)
        covered = (low <= case.spectrum[1:] + EXACT) & (case.spectrum[1:] - EXACT <= high)
        everywhere.append(covered.mean(0))
        width = np.mean(high[:, 0] - low[:, 0])
        if case.spectrum[1] > EXACT:
            errors = [abs(model.spectrum_[1] - case.spectrum[1]) for model in models]
            ratios[name] = width / (2 * np.quantile(errors, 0.95))
        shares = (f"{share:.0%}" for share in (everywhere[-1][0], everywhere[-1][1:].min()))
        excess = f"{ratios[name]:.2f}" if name in ratios else ""
        report.rows.append([name, str(count), *shares, f"{width:.4f}", excess])
    shares_by_index = np.mean(everywhere, axis=0)
    report.target(
        "Each of λ₂ to λ₁₀ is covered in 90% of draws, over all distributions",
        shares_by_index.min() >= 0.9,
        ", ".join(f"{share:.0%}" for share in shares_by_index),
    )
    low = [name for name, shares in zip(suite(), everywhere, strict=True) if shares.min() < 0.9]
    report.target("The same on each distribution by itself", not low, _but_for(low))
    middle, wide = np.median(list(ratios.values())), [n for n in ratios if ratios[n] > 1.5]
    report.target(
        "λ₂'s intervals are at most 1.5× the needed width, on the median distribution",
        bool(middle <= 1.5),
        f"{middle:.2f}×",
    )
    report.target("The same on each distribution by itself", not wide, _but_for(wide))
    return report


def _but_for(names: list[str]) -> str:
    return f"not on {len(names)}: {'; '.join(names)}" if names else "on all"
