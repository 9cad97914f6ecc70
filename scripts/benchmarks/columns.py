"""Fits on many columns, beside those of an earlier release. Run as a module, it times one tree."""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
import zipfile
from pathlib import Path

import numpy as np

import fmca
from fmca.errors import InputError
from scripts.benchmarks.measuring import Report, ratio
from scripts.benchmarks.suite import Case, one_factor, suite

EARLIER = "f356ea8"
ROWS, FIRST_SEED, DRAWS = 10_000, 9000, 3
WIDE = "one factor, 384 columns"
ROOT = Path(__file__).parents[2]


def _cases() -> dict[str, Case]:
    many = {name: case for name, case in suite().items() if "columns" in name}
    return many | {WIDE: one_factor(384)}


def _measured(draw: int) -> list[tuple[float, float]]:
    """Each case's seconds, and the largest error of λ₂ to λ₆."""
    results = []
    fmca.FMCA(solver="neural", verbose=False).fit(*np.random.default_rng(0).normal(size=(2, 50)))
    for case in _cases().values():
        sample = case.sample(ROWS, np.random.default_rng(FIRST_SEED + draw))
        start, model = time.perf_counter(), fmca.FMCA(verbose=False).fit(*sample)
        error = float(np.abs(model.spectrum_ - case.spectrum)[1:6].max())
        results.append((time.perf_counter() - start, error))
    return results


def _in_tree(tree: Path, draw: int) -> list[list[float]]:
    paths = {"PYTHONPATH": os.pathsep.join(map(str, (tree, ROOT)))}
    command = [sys.executable, "-m", __name__, str(draw)]
    output = subprocess.check_output(command, cwd=tree, env=os.environ | paths)
    return list(json.loads(output))


def columns() -> Report:
    """The seconds and the error of both trees, which take turns."""
    with tempfile.TemporaryDirectory() as folder:
        archive = ["git", "archive", "--output", f"{folder}/tree.zip", EARLIER, "fmca", "conf"]
        if subprocess.run(archive, cwd=ROOT, check=False, capture_output=True).returncode:
            raise InputError(f"commit {EARLIER} is not here. Use a full clone of the repository.")
        with zipfile.ZipFile(f"{folder}/tree.zip") as tree:
            tree.extractall(folder)
        runs = [[_in_tree(tree, draw) for tree in (ROOT, Path(folder))] for draw in range(DRAWS)]
    (seconds, errors), (earlier_seconds, earlier_errors) = np.transpose(runs, (1, 3, 2, 0))
    report = Report(
        "Many columns",
        f"`FMCA()` on {ROWS:,} rows, beside the release at commit {EARLIER}: the seconds of a fit "
        f"and the largest error of λ₂ to λ₆, as means of {DRAWS} draws. The first four are the "
        "suite's cases of that kind.",
        ["distribution", "seconds", "error", f"seconds at {EARLIER}", "its error"],
    )
    for name, *row in zip(_cases(), seconds, errors, earlier_seconds, earlier_errors, strict=True):
        means = zip(np.mean(row, axis=1), (2, 4, 2, 4), strict=True)
        report.rows.append([name, *(f"{mean:.{digits}f}" for mean, digits in means)])
    factor, text = ratio(earlier_seconds[:-1].sum(0), seconds[:-1].sum(0))
    report.target("The suite's fits take a third of the time", factor >= 3, f"{text} faster")
    error, earlier = errors[:-1].mean(), earlier_errors[:-1].mean()
    report.target("No more error", error <= earlier, f"{error:.4f} against {earlier:.4f}")
    return report


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        print(json.dumps(_measured(int(sys.argv[1]))))
