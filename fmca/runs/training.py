"""The runner that trains two networks with Lightning, and evaluates them."""

import copy
import logging
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning.pytorch import Trainer
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from fmca.core.loss import FMCALoss
from fmca.errors import InputError
from fmca.evaluation import curves
from fmca.evaluation.base import Outcome, Trained
from fmca.hardware import best_device_type, has_bfloat16
from fmca.modules.base import FMCAModule
from fmca.modules.batches import Batch, PairDataModule
from fmca.networks.shared_norm import share_batch_norms
from fmca.runs import processes
from fmca.runs.checkpoints import AtomicCheckpointIO, Checkpoints, last_good_checkpoint
from fmca.runs.config import Config, build, function
from fmca.runs.job import Job
from fmca.runs.model import RunModel
from fmca.runs.progress import Progress
from fmca.runs.snapshots import Snapshots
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
    evaluate = function(config["evaluation"])
    dataset = build(config["dataset"])
    dataset.asked = build(config["reference"]).needs
    data = dataset.load(config["seed"])
    fingerprint = data.fingerprint()
    progress = Progress(job.tracker, config["progress"])
    checkpoints = Checkpoints(job.folder, config["checkpoint_seconds"], fingerprint, job.started)
    kept = Snapshots(snapshots, checkpoints.seconds)
    trainer = build_trainer(job, [progress, kept, checkpoints])

    pairs = PairDataModule(data, build(config["reference"]), config["batch_size"], config["seed"])
    if pairs.batch_size < trainer.world_size:
        raise InputError(
            f"batch_size must be at least the {trainer.world_size} processes. Raise it."
        )
    sample = pairs.sample()
    module = build_module(config, sample)
    untrained = copy.deepcopy(module)
    if trainer.world_size > 1:
        share_batch_norms(module)
    checkpoint = last_good_checkpoint(job.folder)
    if checkpoint and processes.is_first():
        log.info("Resuming from %s", checkpoint)
    trained = Trained(module, untrained, dataset, pairs, *hardware_of(trainer))
    rows = curves.curve_rows(trained, trainer.max_steps, curve_rows)
    progress.measure = lambda: curves.measure_point(trained, rows)
    fit(trainer, module, pairs, checkpoint)
    processes.leave_group()
    if not trainer.is_global_zero:
        return None

    log.info("Evaluating")
    trained.snapshots = kept.taken
    outcome: Outcome = evaluate(trained)
    outcome.arrays |= progress.curves()
    _save_model(job, module.cpu(), pairs, sample, outcome)
    job.started = checkpoints.started
    job.provenance |= {"data": fingerprint, "rows": len(pairs.data.train), "counts": data.counts}
    job.provenance |= {"device": trained.device.type, "precision": trainer.precision}
    return outcome


def hardware_of(trainer: Trainer) -> tuple[torch.device, bool]:
    """The trainer's device, and whether it runs the networks in bfloat16."""
    return trainer.strategy.root_device, trainer.precision == "bf16-mixed"


def fit(
    trainer: Trainer, module: FMCAModule, pairs: PairDataModule, checkpoint: Path | None = None
) -> None:
    """Train, without Lightning's advice on data loaders that we do not have."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="lightning|torch.optim.lr_scheduler")
        trainer.fit(module, datamodule=pairs, ckpt_path=checkpoint, weights_only=True)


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


def build_trainer(job: Job, callbacks: list[Any]) -> Trainer:
    """Lightning's trainer, with the device and the precision settled."""
    for name in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.ERROR)
    arguments = dict(job.config["trainer"])
    if arguments["accelerator"] == "auto":
        several = processes.count(job.config) > 1 and best_device_type() == "mps"  # It has no DDP.
        arguments["accelerator"] = "cpu" if several else best_device_type()
    if arguments["precision"] == "auto":
        kind = best_device_type() if arguments["accelerator"] == "gpu" else arguments["accelerator"]
        arguments["precision"] = "bf16-mixed" if has_bfloat16(kind) else "32-true"
    ours: dict[str, Any] = {
        "callbacks": callbacks,
        "plugins": [AtomicCheckpointIO(), processes.environment()],
        "default_root_dir": job.folder,
        "max_epochs": -1,
        "logger": False,
        "enable_checkpointing": False,
        "enable_progress_bar": False,
        "enable_model_summary": False,
        "use_distributed_sampler": False,
    }
    try:
        with warnings.catch_warnings(action="ignore"):
            return Trainer(**(arguments | ours))
    except (MisconfigurationException, TypeError, ValueError) as error:
        raise InputError(f"{error}\nCorrect the trainer.* overrides.") from error


def _save_model(
    job: Job, module: Any, pairs: PairDataModule, sample: Batch, outcome: Outcome
) -> None:
    assert outcome.decomposition is not None
    # Whole images, even where training saw patches of them.
    stored = pairs.data.train.x
    shape_x = [stored.shape[3], *stored.shape[1:3]] if stored.ndim == 4 else [stored.shape[1]]
    RunModel(
        (module.f, None if module.g is module.f else module.g),
        (shape_x, list(sample[1].shape[1:])),
        pairs.data.encoders,
        outcome.decomposition,
        np.array(outcome.spectrum),
    ).save(job.folder / RUN_MODEL)
