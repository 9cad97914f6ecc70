"""The runner that trains two networks with Lightning, and evaluates them."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from torch import Tensor

from fmca.errors import InputError
from fmca.estimators.networks import NUMBERS, PICTURES, SOUNDS, NetworkModel
from fmca.evaluation import curves
from fmca.evaluation.base import Outcome, Trained
from fmca.modules.base import OneNetworkModule
from fmca.networks.shared_norm import share_batch_norms
from fmca.runs import record, weights
from fmca.runs.assembly import assemble, foresee
from fmca.runs.callbacks.checkpoints import Checkpoints, last_good_checkpoint, read_checkpoint
from fmca.runs.callbacks.curves import Curves
from fmca.runs.callbacks.snapshots import Snapshots
from fmca.runs.config import function, read
from fmca.runs.frozen import reuse_frozen_features
from fmca.runs.job import Job
from fmca.runs.launch import processes
from fmca.runs.record import Record
from fmca.runs.trainer import announce, build_trainer, fit, place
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
    config = job.config
    announce(config)
    evaluate = function(config["evaluation"])
    trained = assemble(config)
    job.provenance |= trained.describe_data()
    foresee(config, trained)
    if config.get("evaluate"):
        arrays = _take_over(job, trained)
    else:
        arrays = _fit(job, trained, snapshots, curve_rows)
    if not processes.is_first():
        return None
    log.info("Evaluating")
    outcome: Outcome = evaluate(trained)
    outcome.arrays |= arrays
    if config.get("evaluate") and isinstance(trained.module, OneNetworkModule):
        _keep_own_metric(job, trained.module.own_metric, outcome.metrics)
    if outcome.warnings:
        job.provenance["warnings"] = list(outcome.warnings)
    _save_model(job, trained, outcome)
    return outcome


def _fit(
    job: Job, trained: Trained, snapshots: Sequence[float], curve_rows: int | None
) -> dict[str, Any]:
    """Train, from a checkpoint if there is one. Returns the learning curves."""
    config, module, pairs = job.config, trained.module, trained.pairs
    points = Curves(lambda: curves.measure_point(trained, rows))
    checkpoints = Checkpoints(job, config["checkpoint_seconds"])
    kept = Snapshots(snapshots, checkpoints.seconds)
    trainer = build_trainer(job, [points, kept, checkpoints])
    if pairs.batch_size < trainer.world_size:
        raise InputError(
            f"batch_size must be at least the {trainer.world_size} processes. Raise it."
        )
    if trainer.world_size > 1:
        share_batch_norms(module)
    checkpoint = last_good_checkpoint(job.folder)
    if checkpoint and processes.is_first():
        log.info("Resuming from %s", checkpoint)
    place(job, trained, trainer)
    if config.get("init") and not checkpoint:
        _load_weights(job, trained, "init")
    else:
        if checkpoint and config.get("init"):
            # A frozen backbone's features are to be those of its weights.
            module.load_state_dict(read_checkpoint(checkpoint)["state_dict"])
        reuse_frozen_features(trained)
    rows = curves.curve_rows(trained, trainer.max_steps, curve_rows, points.count(trainer))
    fit(trainer, trained, checkpoint)
    processes.leave_group()
    if trainer.global_step < trainer.max_steps and processes.is_first():
        log.info("Stopped early, after %d of %d steps", trainer.global_step, trainer.max_steps)
    trained.snapshots, job.provenance["steps"] = kept.taken, trainer.global_step
    return points.arrays()


def _take_over(job: Job, trained: Trained) -> dict[str, Any]:
    """Take a finished run's networks. Returns its learning curves."""
    source = Record.read(Path(str(job.config["evaluate"])).expanduser())
    place(job, trained, build_trainer(job, None))
    _load_weights(job, trained, "evaluate")
    before = source.provenance
    job.provenance |= {"init": before.get("init"), "weights": before.get("weights")}
    job.provenance["trained_data"] = before.get("trained_data", before["data"])
    if job.provenance["trained_data"] != job.provenance["data"]:
        node = source.config["dataset"]
        name = node.get("name") or node.get("path") or node["_target_"].rpartition(".")[2].lower()
        job.provenance["trained_on"] = (
            before.get("trained_on") or f"{name} {before.get('files', '')}".strip()
        )
        log.warning(
            "warning: the networks were trained and tested on other data (%s). Any of their "
            "training rows that are now held out will score too well.",
            job.provenance["trained_on"],
        )
    job.provenance["steps"] = source.provenance.get("steps", job.config["trainer"]["max_steps"])
    return {name: source.array(name) for name in Curves.ARRAYS}


def _keep_own_metric(job: Job, name: str, metrics: dict[str, float]) -> None:
    """A model holds no rival's own last part, so its figure is the source's, on the same data."""
    source = Record.read(Path(str(job.config["evaluate"])).expanduser())
    metrics.pop(name, None)
    if name in source.metrics and source.provenance["data"] == job.provenance["data"]:
        metrics[name] = source.metrics[name]


def _load_weights(job: Job, trained: Trained, key: str) -> None:
    folder = Path(str(job.config[key])).expanduser()
    stored, whole = weights.weights_of(folder), key == "evaluate"
    weights.load_into(trained.module, stored, folder, whole)
    reuse_frozen_features(trained)  # It reads the backbone's weights, and resets the layers after.
    left = weights.load_into(trained.module, stored, folder, whole)
    if key == "init":
        finished = (folder / record.FILE).exists()
        source = (
            Record.read(folder)
            if finished
            else Record(folder, read(folder, key), np.zeros(0), {}, {})
        )
        job.provenance |= {
            "init": record.setting_of(source),
            "weights": weights.fingerprint(stored),
        }
    if processes.is_first():
        fresh = f". Its {' and '.join(left)} does not fit, so this run's starts afresh"
        log.info("Took the weights of %s%s", folder, fresh if left and not whole else "")


def _save_model(job: Job, trained: Trained, outcome: Outcome) -> None:
    assert outcome.decomposition is not None
    module: Any = trained.module.cpu()
    data, shapes = trained.pairs.data, module.recipe["shapes"]
    stored = trained.images, data.train.u
    kinds = [
        SOUNDS if sound else NUMBERS if len(shape) != 3 or _is_unscaled(rows) else PICTURES
        for sound, shape, rows in zip(data.sounds, shapes, stored, strict=True)
    ]
    if stored[0].ndim == 4 and not _is_unscaled(stored[0]):
        # Whole images, even where training saw patches or features of them.
        shapes, kinds[0] = [[stored[0].shape[3], *stored[0].shape[1:3]], shapes[1]], PICTURES
    networks = module.f, None if module.g is module.f else module.g
    model = NetworkModel(networks, shapes, kinds, outcome.decomposition, data.encoders)
    model.spectrum_, model.warnings_ = np.array(outcome.spectrum), outcome.warnings
    model.spectrum_interval_ = outcome.arrays.get("spectrum_interval")
    model.save(job.folder / RUN_MODEL)


def _is_unscaled(rows: Tensor | None) -> bool:
    """Images that are given as floats have any unit, and reach the network as they are."""
    return rows is not None and rows.ndim == 4 and rows.is_floating_point()
