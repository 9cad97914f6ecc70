"""What Lightning, logging and checkpoints add to a step."""

import itertools
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning.pytorch.loggers import CSVLogger

from fmca.runs.assembly import Job, assemble
from fmca.runs.composing import compose
from fmca.runs.config import resolve
from fmca.runs.training import train
from fmca.storage.targets import Config
from scripts.benchmarks.measuring import Report, ratio
from scripts.benchmarks.steps import tuned_step

TURN, ROUNDS = 10, 5
BRIEF_EVALUATION = {
    "gauss": ["dataset.held_out=200000"],
    "digits_fc": ["budget.decoder.steps=1", "budget.classifier.steps=1"],
}


class _TakingTurns(CSVLogger):
    """After each ``TURN`` steps of the run or so, a bare loop takes as many, and both are timed."""

    def __init__(self, folder: Path, config: Config) -> None:
        super().__init__(folder)
        pairs = assemble(config).pairs
        self.bare_step = tuned_step(config, pairs.sample())
        self.batches = pairs.batches(0, torch.device("cpu"))
        self.turns: list[tuple[float, float, int]] = []
        self.done, self.resumed = 0, time.perf_counter()

    def log_metrics(self, metrics: Any, step: int | None = None) -> None:
        super().log_metrics(metrics, step)
        if step is None or "cost" not in metrics or (count := step - self.done) < TURN:
            return
        paused = time.perf_counter()
        for batch in itertools.islice(self.batches, count):
            self.bare_step(*batch)
        ended = time.perf_counter()
        self.turns.append((ended - paused, paused - self.resumed, count))
        self.done, self.resumed = step, ended


def overhead() -> Report:
    """A step through train.py, against a bare loop."""
    report = Report(
        "A step through train.py",
        "Milliseconds a step over a whole run, against the same module and batches in a bare "
        "loop. The two take turns at each point of the learning curves, whose time counts; the "
        "first turn, with the start-up, is left out.",
        ["experiment", "bare loop", "train.py"],
    )
    for experiment, overrides in BRIEF_EVALUATION.items():
        config = resolve(compose(f"experiment={experiment}", "progress=false", *overrides))
        with tempfile.TemporaryDirectory() as folder:
            tracker = _TakingTurns(Path(folder), config)
            job = Job.of(config, Path(folder))
            job.trainers.loggers = [tracker]
            train(job)
        # Turns grow longer, so each round takes some from all over the run.
        sums = np.array([np.sum(tracker.turns[1 + i :: ROUNDS], 0) for i in range(ROUNDS)])
        rounds = sums[:, :2] / sums[:, 2:]
        report.rows.append([experiment, *(f"{1000 * s:.1f}" for s in np.median(rounds, 0))])
        slowdown, text = ratio(rounds[:, 1], rounds[:, 0])
        report.target(f"At most 15% slower on {experiment}", slowdown <= 1.15, text)
    return report
