"""Whether today's code still gives the numbers in the records.

A record is current as long as its configuration is, so a change of the code can outdate it unseen.
Running the shortest record of each kind again shows that, in about a minute.
"""

import contextlib
import io
import logging
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from experiments.results import Results
from fmca.runs.config import TRAINING
from fmca.runs.job import run_job
from fmca.runs.provenance import describe_machine
from fmca.runs.record import Record
from fmca.runs.sweep import Run
from fmca.storage.targets import instantiate

SHORT = 30  # Seconds. A kind of run with no record as short as this is not checked.
# A number may move by the first of these, and by the second as a share of itself. Training
# magnifies the rounding, which differs between processors.
SOLVED, TRAINED = (0.002, 0.02), (0.02, 0.1)


def outdated(results: Results, runs: Iterable[Run]) -> Iterator[str]:
    """A warning for each kind of record that a rerun does not reproduce."""
    kinds: dict[tuple[str, ...], dict[Run, Record]] = defaultdict(dict)
    for run in runs:
        if record := results.record(run):
            kinds[_kind(record)][run] = record
    commit = describe_machine()["commit"]
    for records in kinds.values():
        earlier = {run: r for run, r in records.items() if r.provenance["commit"] != commit}
        short = [run for run, record in earlier.items() if record.provenance["seconds"] <= SHORT]
        short = [run for run in short if instantiate(results.config(run)["dataset"]).is_at_hand()]
        if not short:
            continue
        run = min(short, key=lambda each: earlier[each].provenance["seconds"])
        if change := _change(earlier[run], results, run):
            yield (
                f"the record of {run.name} predates a change that alters its numbers: {change}. "
                f"To renew the records of its kind, delete these folders under "
                f"{results.root / 'runs'} and run this again: "
                + ", ".join(each.name for each in earlier)
            )


def _kind(record: Record) -> tuple[str, ...]:
    """Runs of one kind go through the same code."""
    parts = ("runner", "method", "evaluation")
    return tuple((record.config.get(part) or {}).get("_target_", "") for part in parts)


def _change(record: Record, results: Results, run: Run) -> str | None:
    """The first number that a rerun moves by more than rounding could."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        logging.disable(logging.WARNING)
        try:
            run_job(results.config(run) | {"progress": False}, Path(folder))
        finally:
            logging.disable(logging.NOTSET)
        before, after = (_numbers(each) for each in (record, Record.read(Path(folder))))
    runner, method, _ = _kind(record)
    trains = runner == TRAINING or not method or "lr" in record.config["method"]
    least, share = TRAINED if trains else SOLVED
    for name, value in before.items():
        if name in after and not abs(after[name] - value) <= least + share * abs(value):
            return f"{name} was {value:.4g}, and is now {after[name]:.4g}"
    return None


def _numbers(record: Record) -> dict[str, float]:
    leading = enumerate(record.spectrum[1:4], start=2)
    return {f"eigenvalue {place}": value for place, value in leading} | record.metrics
