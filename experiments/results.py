"""Sets of named runs: which are done, and running the rest through Hydra's multirun."""

import itertools
import shlex
import subprocess
import sys
import time
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from fmca.errors import DamagedFileError, InputError
from fmca.runs import config as configs
from fmca.runs import record
from fmca.runs.composing import compose
from fmca.runs.folder import LOCK, has_work, holds, locked
from fmca.runs.launch.signals import DeferredSignals
from fmca.runs.record import Record
from fmca.runs.sweep import Run
from fmca.storage.targets import Config, instantiate

# Overrides that a smoke run ignores.
SIZES = (
    "budget=",
    "decoder=",
    "trainer.max_steps=",
    "trials=",
    "method.steps=",
    "budget.classifier.steps=",
    "budget.decoder.steps=",
    "dataset.samples=",
    "dataset.limit=",
    "+runner.curve_rows=",
)


class Results:
    """The runs under ``root``/runs, at one budget."""

    def __init__(self, root: Path, budget: str = "laptop") -> None:
        self.root, self.budget = root, budget
        self._configs: dict[Run, Config] = {}
        self._fingerprints: dict[str, str | None] = {}

    def folder(self, run: Run) -> Path:
        """Where the run's files are."""
        return self.root / "runs" / run.name

    def overrides(self, run: Run) -> list[str]:
        """The run's overrides at this budget. A long recipe is its own, but in a smoke run."""
        words = run.overrides.split() + ([] if self.budget == "paper" else run.laptop.split())
        if self.budget == "smoke":
            words = [w.replace("=long/", "=") for w in words if not w.startswith(SIZES)]
        named = any(word.startswith(("budget=", "experiment=long/")) for word in words)
        return words if named or self.budget == "laptop" else [*words, f"budget={self.budget}"]

    def config(self, run: Run) -> Config:
        """The run's configuration."""
        if run not in self._configs:
            self._configs[run] = configs.resolve(compose(*self.overrides(run)))
        return self._configs[run]

    def command(self, run: Run) -> str:
        """The command that makes the run."""
        words = ["python", "train.py", *self.overrides(run), f"hydra.run.dir={self.folder(run)}"]
        return shlex.join(words)

    def record(self, run: Run) -> Record | None:
        """The run's record, if there is one of this very configuration."""
        if not (self.folder(run) / record.FILE).exists():
            return None
        try:
            found = Record.read(self.folder(run))
        except DamagedFileError:
            return None
        whole = zipfile.is_zipfile(self.folder(run) / record.ARRAYS)
        return found if whole and found.is_of(self.config(run)) else None

    def is_done(self, run: Run) -> bool:
        """Whether the record has this configuration, and the data that this machine has."""
        found = self.record(run)
        return found is not None and self._fingerprint(run) in (None, found.provenance["data"])

    def run(self, runs: Iterable[Run], options: Sequence[str] = ()) -> int:
        """Run these as one multirun, each from its checkpoint if it has one. Returns the status."""
        folders = [self._prepare(run) for run in runs]
        choices = ",".join("'" + str(folder).replace("'", "\\'") + "'" for folder in folders)
        command = [sys.executable, "-m", "fmca.runs", "--multirun", f"resume={choices}", *options]
        signals = DeferredSignals()
        signals.defer()
        try:
            with subprocess.Popen(command) as sweep:
                while sweep.poll() is None:
                    if signals.received:
                        ask_to_stop(sweep)
                        return sweep.wait()
                    time.sleep(0.1)
                return sweep.returncode
        finally:
            signals.received.clear()
            signals.restore()

    def _prepare(self, run: Run) -> Path:
        """Put the configuration in the run's folder. Other work there is set aside, not lost."""
        folder = self.folder(run)
        with locked(folder):
            if has_work(folder) and not self._can_go_on(run):
                names = (run.name + f"_{n}" * (n > 1) for n in itertools.count(1))
                places = (self.root / "replaced" / name for name in names)
                aside = next(place for place in places if not place.exists())
                aside.mkdir(parents=True)
                for item in [item for item in folder.iterdir() if item.name != LOCK]:
                    item.rename(aside / item.name)
            configs.store(self.config(run), folder, self.overrides(run))
        return folder

    def _can_go_on(self, run: Run) -> bool:
        """Whether the folder has this run, unfinished or with its last files damaged."""
        try:
            return holds(self.folder(run), self.config(run)) and self.record(run) is None
        except InputError:
            return False

    def _fingerprint(self, run: Run) -> str | None:
        config = self.config(run)
        key = repr((config["dataset"], config["seed"]))
        if key not in self._fingerprints:
            dataset = instantiate(config["dataset"])
            at_hand = dataset.is_at_hand()
            self._fingerprints[key] = (
                dataset.load(config["seed"]).fingerprint() if at_hand else None
            )
        return self._fingerprints[key]


def ask_to_stop(process: subprocess.Popen[bytes]) -> None:
    """Pass a stop on to a process that we started, so that it saves and ends.

    On Windows a stop is Ctrl-C or Ctrl-Break, which the console has sent to that process too.
    ``terminate`` would kill it there before it could save.
    """
    if sys.platform != "win32":
        process.terminate()
