"""The estimator on the known-answer suite: accuracy and speed against peers, and its intervals."""

import time

import numpy as np
import torch

import fmca
from fmca.arrays import Array
from fmca.evaluation.spectrum import spectrum_error
from scripts.measuring import Report, ratio
from scripts.suite import suite

ROWS = 10_000


def _ours(x: Array, u: Array) -> Array:
    return fmca.FMCA(verbose=False).fit(x, u).spectrum_


def against_peers(draws: int = 1) -> Report:
    """The error of λ₂ to λ₆, and the time of a fit."""
    from scripts.peers import PEERS

    methods, cases = {"FMCA": _ours, **PEERS}, suite()
    errors, seconds = ({name: np.zeros((len(cases), draws)) for name in methods} for _ in range(2))
    _ours(*cases["gaussian"].sample(100, np.random.default_rng(0)))
    for place, case in enumerate(cases.values()):
        for draw in range(draws):
            x, u = case.sample(ROWS, np.random.default_rng(draw))
            for name, method in methods.items():
                torch.manual_seed(draw)
                start = time.perf_counter()
                spectrum = method(x, u)
                seconds[name][place, draw] = time.perf_counter() - start
                errors[name][place, draw] = spectrum_error(spectrum, case.spectrum)
    report = Report(
        "Spectrum against peers",
        f"The largest error of λ₂ to λ₆, and seconds a fit, on {draws} sample(s) of 10,000 "
        "rows. FMCA has its defaults. The peers are standardised, fit on 70% of the rows, stop "
        "or are tuned on 10%, and are measured on 20%. DCCA and VAMPNet have 2×128 units; KCCA, "
        "which is cubic, fits on 1,000 rows.",
        ["distribution", *methods],
    )
    for place, case_name in enumerate(cases):
        report.rows.append(
            [
                case_name,
                *(
                    f"{errors[n][place].mean():.4f} ({seconds[n][place].mean():.2f} s)"
                    for n in methods
                ),
            ]
        )
    report.rows.append(
        [
            "**mean error (median time)**",
            *(f"{errors[n].mean():.4f} ({np.median(seconds[n]):.2f} s)" for n in methods),
        ]
    )
    best = min(PEERS, key=lambda name: errors[name].mean())
    share, text = ratio(errors["FMCA"].mean(0), errors[best].mean(0))
    report.target(f"At most half the error of the best peer, {best}", share <= 0.5, text)
    speed, text = ratio(np.median(seconds[best], axis=0), np.median(seconds["FMCA"], axis=0))
    report.target("A median fit 5× faster than that peer's", speed >= 5, text)
    return report


def coverage(draws: int = 20, slow_draws: int = 2) -> Report:
    """How often λ₂'s interval holds the truth, and how wide it is."""
    report = Report(
        "Intervals",
        "λ₂'s 95% interval on samples of 10,000 rows. The needed width is twice the 95th "
        "percentile of the estimate's error.",
        ["distribution", "draws", "covered", "mean width", "needed width"],
    )
    everywhere = []
    for name, case in suite().items():
        covered, widths, misses = [], [], []
        for draw in range(slow_draws if "columns" in name else draws):
            model = fmca.FMCA(verbose=False).fit(
                *case.sample(ROWS, np.random.default_rng(100 + draw))
            )
            low, high = model.spectrum_interval_[1]
            covered.append(low <= case.spectrum[1] <= high)
            widths.append(high - low)
            misses.append(abs(model.spectrum_[1] - case.spectrum[1]))
        everywhere += covered
        report.rows.append(
            [
                name,
                str(len(covered)),
                f"{np.mean(covered):.0%}",
                f"{np.mean(widths):.4f}",
                f"{2 * np.quantile(misses, 0.95):.4f}",
            ]
        )
    report.target(
        "Covers in 90% of draws",
        np.mean(everywhere) >= 0.9,
        f"{np.mean(everywhere):.1%} of {len(everywhere)}",
    )
    return report
