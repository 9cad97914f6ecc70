"""One job, from its configuration to its record."""

import logging
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch.loggers import Logger

from fmca.errors import InputError
from fmca.evaluation.base import Outcome
from fmca.hardware import reuse_freed_memory
from fmca.plots.summary import draw_summary
from fmca.runs import config as configs
from fmca.runs import loggers, provenance, record
from fmca.runs.config import Config
from fmca.runs.launch import processes
from fmca.runs.launch.signals import Stopped, stopping_cleanly
from fmca.runs.report import format_outcome

log = logging.getLogger(__name__)

PICTURE = "summary.png"


@dataclass
class Job:
    """What a runner is given. It adds what it learns to ``provenance``."""

    config: Config
    folder: Path
    loggers: list[Logger] = field(default_factory=list)
    started: float = field(default_factory=time.monotonic)
    provenance: dict[str, Any] = field(default_factory=dict)


def run_job(config: Config, folder: Path, group: str | None = None) -> None:
    """Carry a job out in ``folder``, going on from a checkpoint if one is there.

    Args:
        config: the resolved configuration.
        folder: the run's folder.
        group: the name of the sweep that the job belongs to.
    """
    configs.check(config)
    try:
        with stopping_cleanly():
            if processes.is_first():
                _claim(config, folder)
            if processes.must_launch(config):
                processes.launch(config, folder, group)
            else:
                _run(Job(config, folder), group)
    except Stopped:
        if processes.is_first() and not processes.is_worker():
            log.warning("Stopped. To go on: python train.py resume=%s", folder)
        raise


def _claim(config: Config, folder: Path) -> None:
    """Note the configuration in the folder, unless another run's work is there."""
    has_work = (folder / "checkpoints").exists() or (folder / record.FILE).exists()
    if has_work:
        has_config = (folder / configs.FILE).exists()
        other = configs.read(folder) if has_config else record.Record.read(folder).config
        if not record.same_run(config, other):
            raise InputError(
                f"{folder} holds a run with another configuration. "
                "Choose another hydra.run.dir, or delete that folder."
            )
    configs.store(config, folder)


def _run(job: Job, group: str | None) -> None:
    reuse_freed_memory()
    torch.set_flush_denormal(True)  # Saturated sigmoids make denormals, which are very slow.
    provenance.reset_peak_memory()
    job.provenance |= provenance.describe_machine()
    config, failed = job.config, True
    if processes.is_first():
        log.info("%s, budget %s, in %s", config["experiment"], config["budget"]["name"], job.folder)
    job.loggers = loggers.open_loggers(config, job.folder, group, processes.is_first())
    try:
        outcome = configs.function(config["runner"])(job)
        if outcome is not None and processes.is_first():
            _finish(job, outcome)
        failed = False
    except SystemExit:  # A stop, or submitit's exit once it has requeued the job.
        failed = False
        raise
    finally:
        loggers.close(job.loggers, failed)


def _finish(job: Job, outcome: Outcome) -> None:
    draw_summary(job.folder / PICTURE, job.config["experiment"], outcome.spectrum, outcome.arrays)
    job.provenance["seconds"] = round(time.monotonic() - job.started, 1)
    job.provenance["peak_memory_gb"] = provenance.peak_memory_gb()
    record.write_record(job.folder, job.config, outcome, job.provenance)
    steps = job.config["trainer"]["max_steps"]
    loggers.report(job.loggers, outcome.metrics, job.folder / PICTURE, steps)
    print(format_outcome(outcome, job.config["epsilon"], job.provenance["seconds"]), flush=True)
