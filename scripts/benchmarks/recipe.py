"""The estimator beside the paper's recipe, on one sample of the Gaussian."""

import shutil
import statistics
from pathlib import Path

import fmca
from fmca.evaluation.spectrum import spectrum_error
from fmca.runs.config import build, compose
from fmca.runs.job import run_job
from fmca.runs.record import Record
from scripts.benchmarks.measuring import Report, ratio, side_by_side

FOLDER = Path("outputs/benchmarks/recipe")


def recipe() -> Report:
    """The time and the error of each."""
    config = compose(["experiment=gauss", "budget=paper", "progress=false"])
    shutil.rmtree(FOLDER, ignore_errors=True)  # Or the run would resume.
    run_job(config, FOLDER)
    record, gauss = Record.read(FOLDER), build(config["dataset"])
    slow, rows = record.provenance["training_seconds"], gauss.load(config["seed"]).train
    model = fmca.FMCA()
    quick = side_by_side({"fit": lambda: model.fit(rows.x, rows.u)}, rounds=5)["fit"]
    theirs, ours = (
        record.metrics["spectrum_error"],
        spectrum_error(model.spectrum_, gauss.spectrum(6)),
    )
    report = Report(
        "The Gaussian from 10,000 samples",
        "`experiment=gauss budget=paper`, whose networks start from the He initialisation that "
        f"lets them learn, against `fmca.FMCA()` on the same sample. Its seconds are those of its "
        f"{config['trainer']['max_steps']:,} steps alone, in {record.provenance['precision']}. The "
        "paper gives no number of steps, so the ratio depends on our choice of it.",
        ["", "seconds", "spectrum error"],
        [
            ["the paper's recipe", f"{slow:.0f}", f"{theirs:.3f}"],
            ["our estimator", f"{statistics.median(quick):.2f}", f"{ours:.3f}"],
        ],
    )
    speed, text = ratio([slow] * len(quick), quick)
    report.target("The recipe's final error, 50× sooner", speed >= 50 and ours <= theirs, text)
    return report
