"""The Lightning logger that every run has: its curves as files in its folder."""

import csv
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lightning.pytorch.loggers import Logger
from lightning.pytorch.utilities import rank_zero_only

from fmca.errors import RunError
from fmca.storage.files import write_atomically

log = logging.getLogger(__name__)

CURVES, OTHERS = "metrics.csv", "logged.csv"


class CSVTracker(Logger):
    """Writes the held-out curves to metrics.csv, and whatever else is logged to logged.csv.

    Lightning's own CSVLogger starts a new file for a resumed run. Here the steps that a resumed
    run repeats are replaced in metrics.csv. A file that cannot be written, as when Excel has it
    open, is tried again later and does not stop the run.
    """

    name, version = "lightning", 0  # Where a ModelCheckpoint puts its files, unless it is told.

    def __init__(self, folder: Path, config: object = None, group: object = None) -> None:
        self.folder = folder
        self.header, self.rows = "", _stored_rows(folder / CURVES)
        self.others: list[tuple[int, str, float]] = []
        self.blocked: set[str] = set()

    @property
    def save_dir(self) -> str:
        """The run's folder."""
        return str(self.folder)

    def log_hyperparams(self, params: Any, *_: Any, **__: Any) -> None:
        """config.json has them already."""

    @rank_zero_only
    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        """Take a point of the curves, which is known by its ``cost``, or any other values."""
        step = step or 0
        if "cost" not in metrics:
            self.others += [(step, k, value) for k, value in metrics.items() if k != "epoch"]
            return
        self.header = ",".join(["step", *metrics])
        self.rows = {earlier: row for earlier, row in self.rows.items() if earlier < step}
        self.rows[step] = ",".join([str(step), *(f"{value:.6g}" for value in metrics.values())])

    @rank_zero_only
    def save(self) -> None:
        """Write what has not been written."""
        for name, write in ((CURVES, self._write_curves), (OTHERS, self._write_others)):
            try:
                write(self.folder / name)
            except (OSError, RunError):
                if name not in self.blocked:
                    log.warning(
                        "warning: cannot write %s. If a program has it open, close it. The run "
                        "goes on, and will try again.",
                        self.folder / name,
                    )
                self.blocked.add(name)

    def _write_curves(self, path: Path) -> None:
        if self.header:
            write_atomically(path, "\n".join([self.header, *self.rows.values(), ""]), flush=False)
            self.header = ""

    def _write_others(self, path: Path) -> None:
        if self.others:
            with path.open("a", encoding="utf-8", newline="") as file:
                header = [] if file.tell() else [("step", "name", "value")]
                csv.writer(file, lineterminator="\n").writerows([*header, *self.others])
            self.others = []


def _stored_rows(path: Path) -> dict[int, str]:
    """The rows by their step. Those of a file that a spreadsheet has reshaped are passed over."""
    lines = path.read_text("utf-8", "replace").splitlines() if path.exists() else []
    return {int(step): line for line in lines if (step := line.partition(",")[0]).isdecimal()}
