"""Time and memory as the rows grow, each measured in a process of its own."""

import multiprocessing
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import fmca
from fmca.data.taxi import Taxi
from fmca.data.trip_files import KNOWN_NAMES
from fmca.runs.provenance import peak_memory_gb
from fmca.runs.record import Record
from scripts.benchmarks.measuring import Report

IMPORT = "import time; start = time.perf_counter(); import fmca; print(time.perf_counter() - start)"


def _fit(rows: int) -> tuple[float, float]:
    rng = np.random.default_rng(0)
    x, u = rng.standard_normal((2, rows, 10))
    u[:, 0] += 2 * np.sin(x[:, 0] + x[:, 1])
    model, start = fmca.FMCA(verbose=False), time.perf_counter()
    model.fit(x, u)
    return time.perf_counter() - start, peak_memory_gb() or np.nan


def _apart(work: Callable[..., Any], *arguments: Any) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(work, arguments)


def rows() -> Report:
    """fmca.FMCA on 10 columns a side."""
    report = Report(
        "Rows",
        "`fmca.FMCA()` on 10 columns a side, with a nonlinear signal among them; one fit each. "
        "Memory is the whole process's peak, with torch and the data.",
        ["rows", "seconds", "GB"],
    )
    small, large = _apart(_fit, 10**5), _apart(_fit, 10**6)
    report.rows += [
        [name, f"{seconds:.1f}", f"{memory:.2f}"]
        for name, (seconds, memory) in (("10⁵", small), ("10⁶", large))
    ]
    growth = np.divide(large, small)
    report.target(
        "Time and memory grow at most 10×",
        growth.max() <= 10,
        "{:.1f}× and {:.1f}×".format(*growth),
    )
    report.target(
        "10⁶ rows in 2 minutes and 2 GB",
        large[0] <= 120 and large[1] <= 2,
        "{:.0f} s and {:.2f} GB".format(*large),
    )
    seconds = max(float(subprocess.check_output([sys.executable, "-c", IMPORT])) for _ in range(5))
    report.target("`import fmca` in 0.2 s", seconds <= 0.2, f"{seconds:.3f} s, the slowest of 5")
    return report


def trips(count: int = 10**7) -> Report:
    """experiment=taxi at the paper's size."""
    report = Report(
        "Ten million trips",
        "`experiment=taxi` from one Parquet file, evaluation included. The trips are resampled "
        "from the real ones for this measurement only, and training is cut to 100 steps, which "
        "does not change the memory.",
        ["trips", "seconds", "GB"],
    )
    real = Taxi().load(0).train
    assert real.u is not None
    picks = np.random.default_rng(0).integers(len(real), size=count)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        resampled = np.hstack([real.x.double(), real.u.double()])[picks]
        pd.DataFrame(resampled, columns=KNOWN_NAMES[0]).to_parquet(folder / "trips.parquet")
        overrides = [
            "experiment=taxi",
            "trainer.max_steps=100",
            f"dataset.path={folder}/trips.parquet",
            f"hydra.run.dir={folder}",
        ]
        subprocess.run(
            [sys.executable, "-m", "fmca.runs", *overrides], check=True, capture_output=True
        )
        provenance = Record.read(folder).provenance
    memory = provenance["peak_memory_gb"]
    report.rows.append(
        [f"{provenance['counts']['read']:,}", f"{provenance['seconds']:.0f}", f"{memory:.2f}"]
    )
    report.target("Under 3 GB", memory < 3, f"{memory:.2f} GB")
    return report
