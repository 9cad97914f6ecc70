"""The estimator on the known-answer suite: accuracy and speed against peers, and its intervals."""

import time

import numpy as np
import torch

import fmca
from fmca.arrays import Array
from fmca.evaluation.spectrum import spectrum_error
from scripts.benchmarks.measuring import Report, ratio
from scripts.benchmarks.suite import smooth_cases, suite

ROWS = 10_000
EXACT = 1e-9  # The rounding error of a true spectrum.


def _ours(x: Array, u: Array) -> Array:
    return fmca.FMCA(verbose=False).fit(x, u).spectrum_


def against_peers(draws: int = 1) -> Report:
    """The error of λ₂ to λ₆, and the time of a fit."""
    from scripts.benchmarks.peers import PEERS

    methods, cases = {"FMCA": _ours, **PEERS}, smooth_cases()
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
