"""Where a run's curves go as it trains."""

import csv
import io
from pathlib import Path

from fmca.files import write_atomically
from fmca.runs.config import Config


class Tracker:
    """Tracks nothing: the part of every process but the first."""

    def log(self, step: int, values: dict[str, float]) -> None:
        """Note the values of one step."""

    def report(self, metrics: dict[str, float], picture: Path) -> None:
        """Note the final metrics and the summary picture."""

    def close(self, failed: bool) -> None:
        """End the job."""


class CSVTracker(Tracker):
    """metrics.csv in the run's folder. Steps that a resumed run repeats are replaced."""

    def __init__(self, folder: Path, config: Config, group: str | None) -> None:
        self.path = folder / "metrics.csv"
        self.rows: list[dict[str, str]] = []
        if self.path.exists():
            self.rows = list(csv.DictReader(self.path.read_text().splitlines()))

    def log(self, step: int, values: dict[str, float]) -> None:
        """Rewrite the file with one more row; it has a few hundred at most."""
        row = {"step": str(step), **{name: f"{value:.6g}" for name, value in values.items()}}
        self.rows = [*(old for old in self.rows if int(old["step"]) < step), row]
        text = io.StringIO()
        writer = csv.DictWriter(text, list(row), extrasaction="ignore")
        writer.writeheader()
        writer.writerows(self.rows)
        write_atomically(self.path, text.getvalue(), flush=False)
