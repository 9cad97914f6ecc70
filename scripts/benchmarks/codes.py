"""FMCA-PT on signals beside its rivals, on validation rows alone."""

import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from fmca.data.base import data_folder
from fmca.errors import InputError
from fmca.runs.composing import compose
from fmca.runs.config import resolve
from fmca.runs.job import run_job
from fmca.runs.record import Record
from scripts.benchmarks.measuring import Report
from scripts.benchmarks.signal_kinds import planted, states

FOLDS, TEMPERATURES = 3, (0.1, 0.2, 0.5)
PROBES = ["linear_accuracy", "few_label_accuracy"]
CONTROLS = [f"untrained_{name}" for name in PROBES]
SIMCLR = "experiment=activities_pt method=simclr"
RIVALS = {
    **{f"SimCLR's loss at {t}": f"{SIMCLR} module.loss.temperature={t}" for t in TEMPERATURES},
    "MiniRocket": "experiment=activities_c method=minirocket",
    "cross-entropy, which trains on all labels": "experiment=activities_c method=cross_entropy",
}


def _metrics(*overrides: str) -> pd.Series:
    config = resolve(compose(*overrides, "progress=false", "budget.classifier.steps=0"))
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        run_job(config, Path(folder))
        return pd.Series(Record.read(Path(folder)).metrics)


def _over_folds(overrides: str) -> pd.Series:
    words = [*overrides.split(), f"dataset.folds={FOLDS}"]
    return sum(_metrics(*words, f"dataset.fold={fold}") for fold in range(FOLDS)) / FOLDS


def _other_signals(folder: Path) -> dict[str, list[str]]:
    if not (sounds := sorted((data_folder() / "spoken_digits").glob("*.wav"))):
        raise InputError("it needs spoken_digits/ in the data folder.")
    names = [file.name for file in sounds]
    pd.DataFrame({"file": names, "digit": [name[0] for name in names]}).to_csv(
        folder / "digits.csv", index=False
    )
    np.save(folder / "states", states(np.random.default_rng(1), 1500, 1)[0])
    for name, side in zip("xu", planted(np.random.default_rng(1), 1500, 1), strict=True):
        np.save(folder / name, side)
    found = {
        "spoken digits": (sounds[0].parent, folder / "digits.csv"),
        "planted rhythms": (folder / "x.npy", folder / "states.npy"),
        "planted loudness": (folder / "u.npy", folder / "states.npy"),
    }
    return {name: [f"dataset.x={x}", f"dataset.labels={y}"] for name, (x, y) in found.items()}


def codes() -> Report:
    """On folds of the phone sensors' training users, and with the same defaults elsewhere."""
    report = Report(
        "Codes of signals without labels",
        "The accuracy of a logistic regression on frozen codes. For the phone sensors it is the "
        f"mean of {FOLDS} folds of the 21 training users. The network, the views and our ε were "
        "chosen among about 25 trials on these folds. SimCLR's loss gets that network and those "
        "views, and three temperatures. The other signals have `experiment=signals_pt` with its "
        "defaults, and a random fifth held out; an earlier form of the recipe was tried on them.",
        ["data", "method", "all labels", "10 a class"],
    )

    def add(data: str, method: str, found: pd.Series) -> None:
        report.rows.append([data, method, *(f"{value:.3f}" for value in found)])

    ours = _over_folds("experiment=activities_pt")
    rivals = {name: _over_folds(overrides)[PROBES] for name, overrides in RIVALS.items()}
    for name, found in {"FMCA-PT": ours[PROBES], **rivals, "untrained": ours[CONTROLS]}.items():
        add("phone sensors", name, found)
    *unsupervised, supervised = rivals.values()
    lead = ours[PROBES[1]] - max(found[PROBES[1]] for found in unsupervised)
    report.target(
        "With 10 labels a class, ahead of SimCLR and MiniRocket", lead > 0, f"{lead:+.3f}"
    )
    share = (1 - ours[PROBES[1]]) / (1 - ours[CONTROLS[1]])
    report.target("Under half of the untrained network's errors", share < 0.5, f"{share:.2f}")
    gap = ours[PROBES[0]] - supervised[PROBES[0]]
    report.target("With all labels, within 0.01 of cross-entropy", gap > -0.01, f"{gap:+.3f}")
    with tempfile.TemporaryDirectory() as folder:
        for data, files in _other_signals(Path(folder)).items():
            found = _metrics("experiment=signals_pt", *files)
            add(data, "FMCA-PT", found[PROBES])
            add(data, "untrained", found[CONTROLS])
            gain = (found[PROBES] - found[CONTROLS].to_numpy()).min()
            report.target(f"Ahead of the untrained network on {data}", gain > 0, f"{gain:+.3f}")
    return report
