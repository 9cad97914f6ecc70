"""The runner that trains two networks with Lightning, and evaluates them."""

import copy
import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from fmca.core.loss import FMCALoss
from fmca.errors import InputError
from fmca.evaluation import curves
from fmca.evaluation.base import Outcome, Trained
from fmca.modules.base import FMCAModule
from fmca.modules.batches import Batch, PairDataModule
from fmca.networks.shared_norm import share_batch_norms
from fmca.runs.callbacks.checkpoints import Checkpoints, last_good_checkpoint
from fmca.runs.callbacks.curves import Curves
from fmca.runs.callbacks.snapshots import Snapshots
from fmca.runs.config import Config, build, function
from fmca.runs.frozen import reuse_frozen_features
from fmca.runs.job import Job
from fmca.runs.launch import processes
from fmca.runs.model import RunModel
from fmca.runs.trainer import announce, build_trainer, fit, hardware_of
from fmca.storage import RUN_MODEL

log = logging.getLogger(__name__)


def train(
    job: Job, snapshots: Sequence[float] = (), curve_rows: int | None = None
) -> Outcome | None:
    """Train, evaluate, and save the model. Of several processes, only the first evaluates.

    Args:
        job: the run.
        snapshots: shares of the steps at which to keep the weights, for the evaluation to measure.
        curve_rows: the held-out rows of the learning curves; by default, a small share of
            the training's time.
    """
    config = job.config
    announce(config)
    evaluate = function(config["evaluation"])
    dataset = build(config["dataset"])
    dataset.asked = build(config["reference"]).needs
    data = dataset.load(config["seed"])
    fingerprint = data.fingerprint()
    pairs = PairDataModule(data, build(config["reference"]), config["batch_size"], config["seed"])
    sample = pairs.sample()
    module = build_module(config, sample)
    untrained = copy.deepcopy(module)
    points = Curves(lambda: curves.measure_point(trained, rows))
    checkpoints = Checkpoints(job.folder, config["checkpoint_seconds"], fingerprint, job.started)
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
    trained = Trained(module, untrained, dataset, pairs, *hardware_of(trainer))
    reuse_frozen_features(trained)
    rows = curves.curve_rows(trained, trainer.max_steps, curve_rows)
    fit(trainer, module, pairs, checkpoint)
    processes.leave_group()
    if not trainer.is_global_zero:
        return None

    log.info("Evaluating")
    trained.snapshots = kept.taken
    outcome: Outcome = evaluate(trained)
    outcome.arrays |= points.arrays()
    _save_model(job, trained, sample, outcome)
    job.started = checkpoints.started
    job.provenance |= {"data": fingerprint, "rows": len(pairs.data.train), "counts": data.counts}
    job.provenance |= {"device": trained.device.type, "precision": trainer.precision}
    return outcome


def build_module(config: Config, sample: Batch) -> FMCAModule:
    """The variant's LightningModule, with its networks initialised from the seed."""
    torch.manual_seed(config["seed"])
    module: FMCAModule = build(
        config["module"],
        x=sample[0],
        u=sample[1],
        network=function(config["network"]),
        loss=FMCALoss(config["epsilon"], config["objective"], config["beta"]),
        optimizer=function(config["optimizer"]),
        schedule=config["schedule"],
    )
    return module


def _save_model(job: Job, trained: Trained, sample: Batch, outcome: Outcome) -> None:
    assert outcome.decomposition is not None
    module: Any = trained.module.cpu()
    # Whole images, even where training saw patches of them.
    stored = trained.images
    shape_x = [stored.shape[3], *stored.shape[1:3]] if stored.ndim == 4 else [stored.shape[1]]
    RunModel(
        (module.f, None if module.g is module.f else module.g),
        (shape_x, list(sample[1].shape[1:])),
        trained.pairs.data.encoders,
        outcome.decomposition,
        np.array(outcome.spectrum),
    ).save(job.folder / RUN_MODEL)
