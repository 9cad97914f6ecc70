"""Where a run's curves go as it trains."""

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
        lines = self.path.read_text().splitlines()[1:] if self.path.exists() else []
        self.rows = {int(line.partition(",")[0]): line for line in lines}

    def log(self, step: int, values: dict[str, float]) -> None:
        """Rewrite the file with one more row; it has a few hundred at most."""
        self.rows = {earlier: row for earlier, row in self.rows.items() if earlier < step}
        self.rows[step] = ",".join([str(step), *(f"{value:.6g}" for value in values.values())])
        lines = [",".join(["step", *values]), *self.rows.values(), ""]
        write_atomically(self.path, "\n".join(lines), flush=False)
