"""The runner that trains two networks with Lightning, and evaluates them."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

from fmca.errors import InputError
from fmca.evaluation import curves
from fmca.evaluation.base import Outcome, Trained
from fmca.evaluation.frozen import reuse_frozen_features
from fmca.evaluation.model import as_model
from fmca.evaluation.progress import Progress
from fmca.modules.base import OneNetworkModule
from fmca.networks.shared_norm import share_batch_norms
from fmca.runs import migrations, record
from fmca.runs.assembly import Job
from fmca.runs.callbacks.checkpoints import FOLDER, Milestones, last_good_checkpoint
from fmca.runs.callbacks.curves import Curves
from fmca.runs.callbacks.snapshots import Snapshots
from fmca.runs.launch import processes
from fmca.runs.record import Record
from fmca.runs.takeover import load_weights, require_fit_start, take_over
from fmca.runs.trainer import fit
from fmca.storage.models import RUN_MODEL

log = logging.getLogger(__name__)


def train(
    job: Job, snapshots: Sequence[float] = (), curve_rows: int | None = None
) -> Outcome | None:
    """Train, evaluate, and save the model. Of several processes, only the first evaluates.

    Args:
        job: the run. With ``evaluate``, it takes another run's networks and trains nothing.
        snapshots: shares of the steps at which to keep the weights, for the evaluation to measure.
        curve_rows: the held-out rows of the learning curves; by default, a small share of
            the training's time.
    """
    trained = job.assemble()
    job.provenance |= trained.describe_data()
    job.foresee(trained)
    if job.evaluated:
        source = Record.read(job.evaluated)
        arrays = take_over(job, trained, source)
    else:
        arrays = _fit(job, trained, snapshots, curve_rows)
    if not processes.is_first():
        return None
    log.info("Evaluating")
    trained.progress = Progress(job.folder / FOLDER / "evaluation", job.checkpoint_seconds)
    outcome = job.evaluate(trained)
    job.started -= trained.progress.earlier
    outcome.arrays |= arrays
    if job.evaluated and isinstance(trained.module, OneNetworkModule):
        # A model holds no rival's own last part, so its figure is the source's, on the same data.
        outcome.metrics.pop(name := trained.module.own_metric, None)
        if name in source.metrics and source.provenance["data"] == job.provenance["data"]:
            outcome.metrics[name] = source.metrics[name]
    if outcome.warnings:
        job.provenance["warnings"] = list(outcome.warnings)
    as_model(trained, outcome).save(job.folder / RUN_MODEL)
    trained.progress.clear()
    return outcome


def _fit(
    job: Job, trained: Trained, snapshots: Sequence[float], curve_rows: int | None
) -> dict[str, Any]:
    """Train, from a checkpoint if there is one. Returns the learning curves."""
    points = Curves(lambda: curves.measure_point(trained, rows), job.folder / "metrics.csv")
    milestones = Milestones(job)
    kept = Snapshots(snapshots, milestones.seconds)
    trainer = job.trainers.make([points, kept], [milestones, milestones.timed])
    if trained.pairs.batch_size < trainer.world_size:
        raise InputError(
            f"batch_size must be at least the {trainer.world_size} processes. Raise it."
        )
    if trainer.world_size > 1:
        share_batch_norms(trained.module)
    job.provenance |= job.trainers.place(trained, trainer)
    checkpoint = _resume(job, trained, trainer)
    if job.init and not checkpoint:
        require_fit_start(job, job.init, cast(Any, trained.module).recipe["config"]["dataset"])
        job.provenance["weights"] = load_weights(trained, job.init, whole=False)
        job.provenance["init"] = record.setting_of(job.init)
    else:
        reuse_frozen_features(trained)
    rows = curves.curve_rows(trained, trainer.max_steps, curve_rows, points.count(trainer))
    fit(trainer, trained, checkpoint)
    processes.leave_group()
    if processes.is_first():
        points.write()
        if trainer.global_step < trainer.max_steps:
            log.info("Stopped early, after %d of %d steps", trainer.global_step, trainer.max_steps)
    trained.snapshots, job.provenance["steps"] = kept.taken, trainer.global_step
    return points.arrays()


def _resume(job: Job, trained: Trained, trainer: Any) -> Path | None:
    """Hand the trainer the last good checkpoint, if there is one and it is of this very run."""
    if not (found := last_good_checkpoint(job.folder)):
        return None
    module: Any = trained.module
    checkpoint = migrations.checkpoint(found[1], module.recipe["config"])
    record.require_unedited(
        job.folder, module.recipe["config"], checkpoint["recipe"]["config"], found[0]
    )
    if checkpoint["callbacks"]["Milestones"]["fingerprint"] != job.provenance["data"]:
        raise InputError(
            f"the data has changed since {found[0]} was written. Restore the data and "
            f"{job.folder / 'config.json'}, or start a new run."
        )
    if job.init:  # A frozen backbone's features are to be those of its weights.
        module.load_state_dict(checkpoint["state_dict"])
    if processes.is_first():
        log.info("Resuming from %s", found[0])
    trainer.strategy.checkpoint_io.resumed = checkpoint
    return found[0]
