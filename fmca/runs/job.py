"""One job, from its configuration to its record."""

import contextlib
import logging
import time
from collections.abc import Sequence
from pathlib import Path

import torch

from fmca.errors import InputError, RunError
from fmca.hardware.gpu import true_float32
from fmca.hardware.machine import denormals, reuse_freed_memory
from fmca.plots.summary import draw_summary
from fmca.runs import config as configs
from fmca.runs import loggers, provenance, record, search
from fmca.runs.assembly import Job
from fmca.runs.checks import check
from fmca.runs.folder import claim, locked
from fmca.runs.launch import processes
from fmca.runs.launch.signals import Stopped, stopping_cleanly
from fmca.runs.report import format_outcome
from fmca.storage.targets import Config, function, nodes_of

log = logging.getLogger(__name__)

PICTURE = "summary.png"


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
    check(config)
    job = Job.of(config, folder)
    for key, source in (("evaluate", job.evaluated), ("init", job.init)):
        if source and source.resolve() == folder.resolve():
            raise InputError(f"{key}= leaves {folder} as it is. Choose another hydra.run.dir.")
    owner = processes.is_first() and not processes.is_worker()
    try:
        with stopping_cleanly(), locked(folder) if owner else contextlib.nullcontext():
            if owner:
                claim(config, folder, overrides)
            if processes.must_launch(job.trainers.arguments):
                processes.launch(job.trainers.arguments, [config, str(folder), group])
            else:
                _run(job, config, group)
    except Stopped:
        if owner:
            log.warning("Stopped. To go on: python train.py resume=%s", folder)
        raise
    except RuntimeError as error:  # Only CUDA has an error of its own for it.
        full = any(words in str(error) for words in ("MPS backend out of", "DefaultCPUAllocator"))
        if not (full or isinstance(error, torch.OutOfMemoryError)):
            raise
        raise RunError(
            f"the device ran out of memory, with batch_size={config['batch_size']}.\nLower "
            "batch_size, the size of the inputs or the networks' width, or stop other programs."
        ) from error
    if not owner or job.metric is None:
        return None
    metrics = record.Record.read(folder).metrics
    search.require_metric(job.metric, metrics)
    return metrics[job.metric]


def _run(job: Job, config: Config, group: str | None) -> None:
    reuse_freed_memory()
    provenance.reset_peak_memory()
    job.provenance |= provenance.describe_machine()
    if files := provenance.describe_files(config["dataset"]):
        job.provenance["files"] = files
    name, first, nodes = config["experiment"], processes.is_first(), []
    if first:
        log.info("%s, budget %s, in %s", name, config["budget"]["name"], job.folder)
        if job.method:
            log.info("On cpu, in the method's own precision, with 1 process")
        else:
            job.trainers.announce()
        added = config["trainer"].get("logger")
        nodes = [config["logger"], *nodes_of(None if added is True else added, "trainer.logger")]
    known = {"save_dir": job.folder, "run": f"{name}-seed{job.seed}", "group": group}
    with loggers.opened(nodes, configs.shareable(config), **known) as job.trainers.loggers:
        with true_float32, denormals(flushed=True):  # Saturated sigmoids make many.
            outcome = function(config["runner"])(job)
        if outcome is None or not first:
            return
        draw_summary(job.folder / PICTURE, name, outcome.spectrum, outcome.arrays)
        seconds = round(time.monotonic() - job.started, 1)
        job.provenance |= {"seconds": seconds, "peak_memory_gb": provenance.peak_memory_gb()}
        if words := configs.overrides_in(job.folder):
            job.provenance["overrides"] = record.shareable_overrides(words)
        record.write_record(job.folder, config, outcome, job.provenance)
        steps = job.provenance.get("steps", 0)
        loggers.report(job.trainers.loggers, outcome.metrics, job.folder / PICTURE, steps)
    print(format_outcome(outcome, config["epsilon"], seconds))
    print(f"The picture of this run: {job.folder / PICTURE}", flush=True)
