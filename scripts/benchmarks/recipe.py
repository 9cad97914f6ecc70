"""How soon the estimator reaches the error of the paper's recipe."""

import statistics
import time

import numpy as np
import torch

import fmca
from fmca.core.decomposition import decompose, held_out_spectrum
from fmca.core.moments import Moments
from fmca.data.distributions import Gauss
from fmca.evaluation.spectrum import spectrum_error
from scripts.benchmarks.measuring import Report, ratio, side_by_side
from scripts.benchmarks.plain import plain_mlp, plain_step


def recipe(count: int = 1000) -> Report:
    """How soon each reaches the paper recipe's final error."""
    gauss = Gauss()
    x, u = (
        torch.from_numpy(side).float() for side in gauss.sample(20_000, np.random.default_rng(0))
    )
    torch.manual_seed(0)
    f, g = plain_mlp(), plain_mlp()
    step, start = plain_step(f, g, 1e-3), time.perf_counter()
    for index in torch.randint(10_000, (count, 200)):
        step(x[index], u[index])
    slow = time.perf_counter() - start
    with torch.no_grad():
        fit = decompose(Moments.of(f(x[:10_000]), g(u[:10_000])), 1e-3)
        theirs = held_out_spectrum(fit.f(f(x[10_000:])), fit.g(g(u[10_000:]))).numpy()
    model = fmca.FMCA()
    quick = side_by_side({"fit": lambda: model.fit(x[:10_000], u[:10_000])}, rounds=5)["fit"]
    errors = [spectrum_error(spectrum, gauss.spectrum(6)) for spectrum in (theirs, model.spectrum_)]
    report = Report(
        "The Gaussian from 10,000 samples",
        f"The paper's recipe in plain PyTorch for {count:,} steps, measured on 10,000 more rows, "
        "against `fmca.FMCA()` on the same sample.",
        ["", "seconds", "spectrum error"],
        [
            ["the paper's recipe", f"{slow:.0f}", f"{errors[0]:.3f}"],
            ["`fmca.FMCA`", f"{statistics.median(quick):.2f}", f"{errors[1]:.3f}"],
        ],
    )
    speed, text = ratio([slow] * len(quick), quick)
    report.target(
        "The recipe's final error, 50× sooner", speed >= 50 and errors[1] <= errors[0], text
    )
    return report
