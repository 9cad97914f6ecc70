"""The estimator beside the two networks, on the same samples of the Gaussian."""

import statistics
import tempfile
import time
from pathlib import Path

from fmca.runs.assembly import Job
from fmca.runs.composing import compose
from fmca.runs.config import resolve
from fmca.storage.targets import function
from scripts.benchmarks.measuring import Report, ratio

METHODS = {
    "the two networks": ["method=trials"],
    "the same, untrained": ["method=trials", "+runner.trained=false"],
    "our estimator": ["method=estimator", "method.components=10"],
}
SEEDS = range(7000, 7005)  # No test or figure uses them.


def _run(overrides: list[str]) -> tuple[float, float]:
    """The seconds and the error of one trial."""
    config = resolve(compose("experiment=gauss", "progress=false", *overrides))
    with tempfile.TemporaryDirectory() as folder:
        runner, start = function(config["runner"]), time.perf_counter()
        error = runner(Job.of(config, Path(folder))).metrics["spectrum_error"]
    return time.perf_counter() - start, error


def recipe() -> Report:
    """The time and the error of each."""
    for overrides in METHODS.values():  # The first call loads libraries.
        _run([*overrides, "budget=smoke"])
    turns = [{name: _run([*o, f"seed={seed}"]) for name, o in METHODS.items()} for seed in SEEDS]
    seconds, errors = (
        {name: [turn[name][k] for turn in turns] for name in METHODS} for k in (0, 1)
    )
    report = Report(
        "The Gaussian from 10,000 samples",
        f"The networks of Figure 4 against `fmca.FMCA()`, on the same {len(SEEDS)} samples at ρ = "
        "0.86: the median seconds, and the mean of the largest error of λ₂ to λ₆. Figure 3 "
        "has the paper's own, far larger networks.",
        ["", "seconds", "spectrum error"],
        [
            [
                name,
                f"{statistics.median(seconds[name]):.2f}",
                f"{statistics.mean(errors[name]):.3f}",
            ]
            for name in METHODS
        ],
    )
    speed, text = ratio(seconds["the two networks"], seconds["our estimator"])
    as_good = statistics.mean(errors["our estimator"]) <= statistics.mean(
        errors["the two networks"]
    )
    report.target("The networks' error, 50× sooner", speed >= 50 and as_good, text)
    return report
