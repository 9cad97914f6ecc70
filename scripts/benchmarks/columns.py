"""Fits on many columns."""

import time

import numpy as np

import fmca
from scripts.benchmarks.measuring import Report
from scripts.benchmarks.suite import one_factor, suite

ROWS, FIRST_SEED, DRAWS = 10_000, 9000, 3


def columns() -> Report:
    """The seconds and the error of the suite's cases with several columns, and of a wider one."""
    report = Report(
        "Many columns",
        f"`FMCA()` on {ROWS:,} rows: the seconds of a fit and the largest error of λ₂ to λ₆, as "
        f"means of {DRAWS} draws. The first four are the suite's cases of that kind.",
        ["distribution", "seconds", "error"],
    )
    cases = {name: case for name, case in suite().items() if "columns" in name}
    warm_up = np.random.default_rng(0).normal(size=(2, 50))
    fmca.FMCA(solver="neural", verbose=False).fit(*warm_up)
    for name, case in (cases | {"one factor, 384 columns": one_factor(384)}).items():
        seconds, errors = [], []
        for draw in range(DRAWS):
            sample = case.sample(ROWS, np.random.default_rng(FIRST_SEED + draw))
            start, model = time.perf_counter(), fmca.FMCA(verbose=False).fit(*sample)
            seconds.append(time.perf_counter() - start)
            errors.append(np.abs(model.spectrum_ - case.spectrum)[1:6].max())
        report.rows.append([name, f"{np.mean(seconds):.2f}", f"{np.mean(errors):.4f}"])
    return report
