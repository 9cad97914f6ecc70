"""One job, from its configuration to its record."""

import contextlib
import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch.loggers import Logger

from fmca.errors import InputError, RunError
from fmca.evaluation.base import Outcome
from fmca.hardware.gpu import true_float32
from fmca.hardware.machine import denormals, reuse_freed_memory
from fmca.plots.summary import draw_summary
from fmca.runs import config as configs
from fmca.runs import loggers, provenance, record, search
from fmca.runs.config import Config
from fmca.runs.folder import claim, locked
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


def run_job(
    config: Config, folder: Path, group: str | None = None, overrides: Sequence[str] | None = None
) -> float | None:
    """Carry a job out in ``folder``, going on from a checkpoint if one is there.

    Args:
        config: the resolved configuration.
        folder: the run's folder.
        group: the name of the sweep that the job belongs to.
        overrides: those that gave the configuration, which name the run in a comparison.

    Returns:
        The ``optimized_metric``, if there is one and this process writes the record.
    """
    configs.check(config)
    for key in ("evaluate", "init"):
        if config.get(key) and Path(configs.anchored(config)[key]) == folder.resolve():
            raise InputError(f"{key}= leaves {folder} as it is. Choose another hydra.run.dir.")
    owner = processes.is_first() and not processes.is_worker()
    try:
        with stopping_cleanly(), locked(folder) if owner else contextlib.nullcontext():
            if owner:
                claim(config, folder, overrides)
                search.warn_of_test_images(config)
            if processes.must_launch(config):
                processes.launch(config, folder, group)
            else:
                _run(Job(config, folder), group)
    except Stopped:
        if owner:
            log.warning("Stopped. To go on: python train.py resume=%s", folder)
        raise
    if not owner or config.get("optimized_metric") is None:
        return None
    metrics = record.Record.read(folder).metrics
    search.require_metric(config, metrics)
    return metrics[config["optimized_metric"]]


def _run(job: Job, group: str | None) -> None:
    reuse_freed_memory()
    provenance.reset_peak_memory()
    job.provenance |= provenance.describe_machine()
    config, failed = job.config, True
    if paths := [str(config["dataset"][key]) for key in configs.paths_in(config["dataset"])]:
        job.provenance["files"] = provenance.describe_files(paths)
    if processes.is_first():
        log.info("%s, budget %s, in %s", config["experiment"], config["budget"]["name"], job.folder)
    job.loggers = loggers.open_loggers(config, job.folder, group, processes.is_first())
    try:
        with true_float32, denormals(flushed=True):  # Saturated sigmoids make many.
            outcome = configs.function(config["runner"])(job)
        if outcome is not None and processes.is_first():
            _finish(job, outcome)
        failed = False
    except SystemExit:  # A stop, or submitit's exit once it has requeued the job.
        failed = False
        raise
    except RuntimeError as error:  # MPS has no error of its own for it.
        if not isinstance(error, torch.OutOfMemoryError) and "MPS backend out of" not in str(error):
            raise
        raise RunError(
            f"the GPU ran out of memory, with batch_size={config['batch_size']}.\nLower "
            "batch_size, the size of the inputs or the networks' width, stop other programs on "
            "the GPU, or set trainer.accelerator=cpu."
        ) from error
    finally:
        loggers.close(job.loggers, failed)


def _finish(job: Job, outcome: Outcome) -> None:
    draw_summary(job.folder / PICTURE, job.config["experiment"], outcome.spectrum, outcome.arrays)
    job.provenance["seconds"] = round(time.monotonic() - job.started, 1)
    job.provenance["peak_memory_gb"] = provenance.peak_memory_gb()
    if (job.folder / configs.FILE).exists() and (words := configs.overrides_in(job.folder)):
        job.provenance["overrides"] = record.shareable_overrides(words)
    record.write_record(job.folder, job.config, outcome, job.provenance)
    steps = job.provenance.get("steps", job.config["trainer"]["max_steps"])
    loggers.report(job.loggers, outcome.metrics, job.folder / PICTURE, steps)
    print(format_outcome(outcome, job.config["epsilon"], job.provenance["seconds"]))
    print(f"The picture of this run: {job.folder / PICTURE}", flush=True)
