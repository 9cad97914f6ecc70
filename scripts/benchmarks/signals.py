"""Signals and sounds: planted components, spoken digits, the test's level, and large files."""

import contextlib
import io
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.stats import binom
from torch import Tensor, nn

import fmca
from fmca.data.base import data_folder
from fmca.data.images import Downloaded
from fmca.errors import InputError
from fmca.estimators.decomposing import model_of
from fmca.runs.assembly import build_dataset
from fmca.runs.composing import compose
from fmca.runs.config import resolve
from fmca.runs.job import run_job
from fmca.runs.record import Record
from fmca.storage.targets import Config
from fmca.tables.arrays import Array
from scripts.benchmarks.measuring import Report
from scripts.benchmarks.signal_kinds import KINDS, small_convolutions, subjects

TRIALS, SEEDS = 3000, range(9000, 9010)  # The defaults were chosen on other draws.
BANDS, RIDGES = 32, (1e-3, 1e-2, 0.1, 1.0, 10.0)
RIVALS = (
    "Linear CCA reads the log power of each channel in 32 bands, or an image's pixels, with its "
    "ridge chosen on the validation rows. DCCA is cca_zoo's loss in place of ours, with the same "
    "networks, optimiser and choice of snapshot; the recipe was tuned with our loss."
)


class Found(NamedTuple):
    """A held-out spectrum from λ₂ on, and how many of its intervals lie above 0."""

    values: Array
    clear: int
    seconds: float = 0

    def cell(self, count: int) -> str:
        """The mean of the true components' eigenvalues, and the number that are clear."""
        return f"{self.values[:count].mean():.3f} ({self.clear})"

    def beats(self, other: "Found", count: int) -> bool:
        """At least as many of the true components, with a higher mean."""
        higher = self.values[:count].mean() > other.values[:count].mean()
        return bool(min(self.clear, count) >= min(other.clear, count) and higher)


class DCCALoss(nn.Module):
    """cca_zoo's, called as ours is."""

    def __init__(self) -> None:
        from cca_zoo.deep.objectives import CCALoss

        super().__init__()
        self.loss = CCALoss()

    def forward(self, f: Tensor, g: Tensor) -> Tensor:
        """Minus the sum of the squared canonical correlations."""
        cost: Tensor = self.loss([f, g])
        return cost


class _LogSpectra(nn.Module):
    def forward(self, rows: Tensor) -> Tensor:
        if rows.ndim == 4:
            return rows.flatten(1).float() / 255
        power = torch.fft.rfft(rows.double()).abs().square()
        bands = nn.functional.adaptive_avg_pool1d(power, BANDS)
        return (bands + 1e-30).log().flatten(1)


@contextlib.contextmanager
def _unwarned() -> Iterator[None]:
    with warnings.catch_warnings(action="ignore", category=fmca.DataWarning):
        yield


def _found(model: Any, seconds: float = 0) -> Found:
    return Found(model.spectrum_[1:], int(np.sum(model.spectrum_interval_[1:, 0] > 0)), seconds)


def _config(paths: str, more: str = "") -> Config:
    return resolve(compose(*f"experiment=paired progress=false seed=1 {paths} {more}".split()))


def _networks(paths: str, more: str = "") -> tuple[Found, Array]:
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        run_job(_config(paths, more), Path(folder))
        record = Record.read(Path(folder))
        clear, seconds = int(record.metrics["clear_components"]), record.provenance["seconds"]
        return Found(record.spectrum[1:], clear, seconds), record.array("untrained_spectrum")[1:]


def _linear(paths: str) -> Found:
    """On the rows that the networks get."""
    data, spectra = build_dataset(_config(paths)).load(1), _LogSpectra()
    assert data.validation is not None
    train, validation, test = (
        [tuple(spectra(side) for side in rows.to(torch.device("cpu")).tensors())]
        for rows in (data.train, data.validation, data.test)
    )
    same = nn.Identity()
    tried = {eps: model_of(same, same, train, validation, None, eps, 16, None) for eps in RIDGES}
    ridge = max(RIDGES, key=lambda eps: tried[eps].spectrum_.sum())
    return _found(model_of(same, same, train, test, data.test_groups, ridge, 16, None))


def _all_methods(paths: str) -> tuple[Found, Found, Found, Array]:
    """Our networks, DCCA, linear CCA, and the untrained networks' eigenvalues."""
    ours, untrained = _networks(paths)
    dcca = _networks(paths, f"+module.loss={{_target_:{__name__}.DCCALoss}}")[0]
    return ours, dcca, _linear(paths), untrained


def _estimated(x: Array, u: Array) -> Found:
    start = time.monotonic()
    return _found(fmca.FMCA(7, verbose=False).fit(x, u), time.monotonic() - start)


@_unwarned()
def planted() -> Report:
    """Five planted components, in four kinds of signal."""
    report = Report(
        "Signals",
        f"{TRIALS:,} pairs of trials, whose sides show one of six states: by a rhythm's pattern "
        "against the loudness of noise (planted), by a rhythm's frequency, by which channel "
        "follows another, or by the time of an event. The states give five equal eigenvalues. A "
        f"draw is right if `fmca.FMCA` has all five within 0.1 and no clear sixth, of {len(SEEDS)} "
        "draws. The later columns are of the first draw: the mean of the five, and in brackets "
        "the number of eigenvalues whose interval lies above 0. All but the estimator hold out one "
        f"fifth of it, so chance moves their means by about 0.03 where the truth is 0.72. {RIVALS}",
        [
            *("signals", "truth", "draws right", "longest fit", "our estimator"),
            *("`experiment=paired`", "DCCA", "linear CCA", "untrained"),
        ],
    )
    right, ahead, networks_ahead, longest = [], [], [], 0.0
    for (name, draw), keep in ((kind, keep) for kind in KINDS.items() for keep in (1, 0.85)):
        found = [_estimated(*draw(np.random.default_rng(seed), TRIALS, keep)) for seed in SEEDS]
        right.append(
            sum(np.abs(f.values[:5] - keep**2).max() <= 0.1 and f.clear == 5 for f in found)
        )
        with tempfile.TemporaryDirectory() as folder:
            x, u = draw(np.random.default_rng(SEEDS[0]), TRIALS, keep)
            np.savez(f"{folder}/a.npz", x=x, u=u)
            ours, *rivals, untrained = _all_methods(
                f"dataset.x={folder}/a.npz:x dataset.u={folder}/a.npz:u"
            )
        ahead.append(all(found[0].beats(rival, 5) for rival in rivals))
        networks_ahead.append(all(ours.beats(rival, 5) for rival in rivals))
        longest = max(longest, slowest := max(each.seconds for each in found))
        cells = [each.cell(5) for each in (found[0], ours, *rivals)]
        report.rows.append(
            [
                name,
                f"{keep**2:.2f}",
                str(right[-1]),
                f"{slowest:.0f} s",
                *cells,
                f"{untrained[:5].mean():.3f}",
            ]
        )
        print(*report.rows[-1], flush=True)
    report.target("Right in 9 draws of 10", min(right) >= 9, f"at least {min(right)}")
    report.target("Each fit in two minutes", longest <= 120, f"at most {longest:.0f} s")
    for who, wins in (("The estimator", ahead), ("Our networks", networks_ahead)):
        report.target(
            f"{who} ahead of both rivals", all(wins), f"in {sum(wins)} of {len(wins)} cases"
        )
    report.verdicts.append(_first_attempt())
    return report


def _first_attempt() -> str:
    torch.manual_seed(SEEDS[0])
    sides = KINDS["planted"](np.random.default_rng(SEEDS[0]), TRIALS, 1)
    x, u = (torch.from_numpy(side).float() for side in sides)
    f, g = small_convolutions(x[600:], u[600:], 400)
    model = fmca.decompose(f, g, [(x[600:], u[600:])], [(x[:600], u[:600])])
    told = "warns" if any("lost comp" in text for text in model.warnings_) else "does not warn"
    return (
        "Two convolutions of width 16 on the raw planted signals, after 400 steps of `FMCALoss`, "
        f"have {', '.join(f'{value:.2f}' for value in model.spectrum_[1:6])} for five eigenvalues "
        f"of 1, and `fmca.decompose` {told} of lost components."
    )


@_unwarned()
def spoken_digits() -> Report:
    """Recordings of digits against pictures of them."""
    folder = data_folder() / "spoken_digits"
    if not (files := sorted(folder.glob("*.wav"))):
        raise InputError(f"{folder} lacks the Free Spoken Digit Dataset; see docs/data.md.")
    report = Report(
        "Spoken digits",
        f"`experiment=paired` on the {len(files):,} WAV files of the Free Spoken Digit Dataset "
        "(Jackson and contributors, CC BY-SA 4.0), each paired with another MNIST test image of "
        "its digit. The truth is nine eigenvalues near 1. A cell has their mean in one run, and in "
        "brackets the number whose interval lies above 0. The recipe was chosen on these "
        "recordings, with other images and another split. Two held-out speakers are too few for "
        f"any interval to say much. {RIVALS}",
        ["held out", "our networks", "tenth", "seconds", "DCCA", "linear CCA", "untrained"],
    )
    digits, speakers = (np.array([file.name.split("_")[n] for file in files]) for n in (0, 1))
    mnist, chosen = Downloaded("mnist").load(0).test, np.zeros(len(files), int)
    for digit in range(10):
        own = digits == str(digit)
        chosen[own] = np.flatnonzero(np.asarray(mnist.labels) == digit)[: own.sum()]
    with tempfile.TemporaryDirectory() as scratch:
        np.savez(f"{scratch}/a.npz", images=mnist.x.numpy()[chosen], speakers=speakers)
        paths = f"dataset.x={folder} dataset.u={scratch}/a.npz:images"
        for name, more in (
            ("a random fifth", ""),
            ("two speakers of six", f" dataset.groups={scratch}/a.npz:speakers"),
        ):
            ours, *rivals, untrained = _all_methods(paths + more)
            cells = [ours.cell(9), f"{ours.values[9]:.3f}", f"{ours.seconds:.0f}"]
            report.rows.append(
                [name, *cells, *(each.cell(9) for each in rivals), f"{untrained[:9].mean():.3f}"]
            )
            if not more:
                met = ours.clear == 9 and ours.values[:9].mean() >= 0.8 and ours.seconds <= 300
                report.target(
                    "Nine and no tenth, with a mean of 0.80 in five minutes", met, cells[0]
                )
            ahead = all(ours.beats(rival, 9) for rival in rivals)
            report.target(
                f"Ahead of both rivals on {name}",
                ahead,
                f"{cells[0]} against DCCA's {rivals[0].cell(9)}",
            )
    return report


@_unwarned()
def level() -> Report:
    """How often independent signals are called dependent."""
    draws = 400
    report = Report(
        "Level of the test on signals",
        f"The share of {draws} draws with p ≤ 0.05, for 200 independent pairs of trials from 20 "
        "subjects. An effect of the subject is a gain and an offset for each channel of each side. "
        "The last row is the control, with `as_is=True`.",
        ["effect of the subject", "`groups`", "called dependent"],
    )
    for effect, grouped, count in ((0, False, draws), (1, True, draws), (1, False, draws // 10)):
        rejected = 0
        for seed in range(count):
            x, u, groups = subjects(np.random.default_rng([SEEDS[0], seed]), 20, 10, effect)
            options = {"groups": groups} if grouped else {"as_is": bool(effect)}
            rejected += fmca.independence_test(x, u, **options).pvalue <= 0.05
        share = f"{rejected / count:.3f}" + f" of {count} draws" * (count != draws)
        report.rows.append([*("yes" if flag else "no" for flag in (effect, grouped)), share])
        if count == draws:
            case = "With subjects" if effect else "Without subjects"
            report.target(
                f"{case}, 5% within sampling error",
                rejected <= binom.ppf(0.975, count, 0.05),
                share,
            )
    return report


def streaming() -> Report:
    """The memory of a run on files of 5 GB. Linux only."""
    trials, shape, steps, block = 20_000, (16, 2000), 40, 500
    report = Report(
        "Files larger than the memory",
        f"`experiment=paired` for {steps} steps, with its evaluation, on two .npy files of "
        f"{trials:,} trials of {shape[0]} channels and {shape[1]:,} samples. The memory is the "
        "most that the process held of its own (RssAnon, read 20 times a second). The files' pages "
        "are the system's cache, which it frees as it needs.",
        ["files, GB", "memory, GB", "λ₂"],
    )
    rng = np.random.default_rng(SEEDS[0])
    gains = np.exp(rng.normal(size=trials) / 4).astype(np.float32)[:, None]
    with tempfile.TemporaryDirectory() as folder:
        for name in "xu":
            file = np.lib.format.open_memmap(
                f"{folder}/{name}.npy", "w+", np.float32, (trials, *shape)
            )
            for start in range(0, trials, block):
                file[start : start + block] = rng.standard_normal((block, *shape), np.float32)
            file[:, 3] *= gains
        size = 2 * file.nbytes / 1e9
        del file
        words = f"experiment=paired dataset.x={folder}/x.npy dataset.u={folder}/u.npy "
        words += f"trainer.max_steps={steps} hydra.run.dir={folder}/run"
        most = 0.0
        with subprocess.Popen([sys.executable, "-m", "fmca.runs", *words.split()]) as run:
            while run.poll() is None:
                status = Path(f"/proc/{run.pid}/status").read_text("utf-8").partition("RssAnon:")[2]
                most = max(most, int(status.split()[0]) * 1024 / 1e9 if status else 0)
                time.sleep(0.05)
        leading = Record.read(Path(folder, "run")).spectrum[1]
    report.rows.append([f"{size:.1f}", f"{most:.2f}", f"{leading:.2f}"])
    report.target("Under 2 GB", most < 2, f"{most:.2f} GB")
    return report
