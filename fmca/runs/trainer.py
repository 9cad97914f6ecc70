"""Lightning's trainer for a job: our defaults, and what the configuration adds to them."""

import logging
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.callbacks import Checkpoint, EarlyStopping, ProgressBar
from lightning.pytorch.strategies import SingleDeviceStrategy
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from fmca.console.messages import show_messages
from fmca.errors import InputError
from fmca.evaluation.base import Trained
from fmca.hardware import devices
from fmca.hardware.gpu import asked_for, name_of
from fmca.hardware.machine import has_bfloat16
from fmca.modules.replay import Replay, can_replay
from fmca.runs.callbacks.checkpoints import AtomicCheckpointIO
from fmca.runs.callbacks.curves import Curves
from fmca.runs.callbacks.progress import StepBar
from fmca.runs.config import Config, build_each, shipped_targets
from fmca.runs.job import Job
from fmca.runs.launch import processes

log = logging.getLogger(__name__)

# With these of the trainer's keys, Python may take part in a step, so it is not replayed.
IN_THE_STEP = ("callbacks", "plugins", "accumulate_grad_batches", "detect_anomaly")


def placement(config: Config) -> tuple[str, str]:
    """The type of device and the precision, with "auto" settled."""
    asked, precision = config["trainer"]["accelerator"], config["trainer"]["precision"]
    kind = devices.device_type(asked)
    if kind == "mps" and asked == "auto" and processes.count(config) > 1:
        kind = "cpu"  # MPS has no DDP.
    if precision == "auto":
        precision = "bf16-mixed" if has_bfloat16(kind) else "32-true"
    return kind, precision


def announce(config: Config) -> None:
    """Say where the networks will run, and why a GPU is left idle."""
    kind, precision = placement(config)
    if not processes.is_first():
        return
    by_default = kind == "cpu" and asked_for(config["trainer"]["accelerator"]) == "auto"
    if by_default and (obstacle := devices.gpu_obstacle()):
        log.warning("warning: %s", obstacle)
    detail = f" ({name_of(torch.device(kind))})" if kind == "cuda" else ""
    count = processes.count(config) * config["trainer"]["num_nodes"]
    count = 1 if config.get("evaluate") else count
    plural = "es" if count > 1 else ""
    log.info("On %s%s, in precision %s, with %d process%s", kind, detail, precision, count, plural)


def build_trainer(job: Job, callbacks: Sequence[Callback] | None, alone: bool = False) -> Trainer:
    """The trainer. The user's callbacks come before the last of ``callbacks``, which saves.

    With ``alone``, the training is one of many in a job. Each of the job's processes then does it
    by itself, and it is neither shown nor logged. With no ``callbacks``, nothing is trained, and
    the trainer only settles the device.
    """
    _quieten_lightning()
    given = dict(job.config["trainer"])
    if callbacks is None:
        given, callbacks, alone = {}, [], True
    given["accelerator"], given["precision"] = placement(job.config)
    _check_clipping(job.config, given["precision"])
    if alone:
        given |= {"devices": 1, "num_nodes": 1, "strategy": "auto"}
    own = build_each(given.pop("callbacks", None), "trainer.callbacks")
    if strays := [type(item).__name__ for item in own if not isinstance(item, Callback)]:
        raise InputError(f"{strays[0]} is not a Lightning callback. Correct trainer.callbacks.")
    _check_monitors(job.config, own)
    callbacks = [*callbacks[:-1], *own, *callbacks[-1:]]
    shown = given.pop("enable_progress_bar", True) and job.config["progress"] and not alone
    if not shown:
        callbacks = [callback for callback in callbacks if not isinstance(callback, ProgressBar)]
    elif not any(isinstance(callback, ProgressBar) for callback in callbacks):
        callbacks = [*callbacks, StepBar()]
    plugins = build_each(given.pop("plugins", None), "trainer.plugins")
    if isinstance(given.get("profiler"), dict):
        (given["profiler"],) = build_each(given["profiler"], "trainer.profiler")
    defaults: dict[str, Any] = {
        "default_root_dir": job.folder,
        "max_epochs": -1,
        "enable_checkpointing": any(isinstance(callback, Checkpoint) for callback in callbacks),
        "enable_model_summary": False,
        "use_distributed_sampler": False,
    }
    settled: dict[str, Any] = {
        "callbacks": callbacks,
        "plugins": [AtomicCheckpointIO(), processes.environment(), *plugins],
        "logger": False if alone else job.loggers or False,
        "enable_progress_bar": shown,
    }
    try:
        with warnings.catch_warnings(action="ignore"):
            return Trainer(**(defaults | given | settled))
    except (MisconfigurationException, TypeError, ValueError) as error:
        raise InputError(f"{error}\nCorrect the trainer.* overrides.") from error


def place(job: Job, trained: Trained, trainer: Trainer) -> None:
    """Have the evaluation use the trainer's device and precision, and the record say so."""
    trained.device = trainer.strategy.root_device
    trained.bfloat16 = trainer.precision == "bf16-mixed"
    job.provenance |= {"device": trained.device.type, "precision": trainer.precision}
    if trained.device.type == "cuda":
        job.provenance["gpu"] = name_of(trained.device)
        trained.replays = job.config.get("cuda_graphs", False) and not any(
            job.config["trainer"].get(key) for key in IN_THE_STEP
        )


def fit(trainer: Trainer, trained: Trained, checkpoint: Path | None = None) -> None:
    """Train, without Lightning's advice on data loaders that we do not have."""
    module, pairs = trained.module, trained.pairs
    alone = isinstance(trainer.strategy, SingleDeviceStrategy)
    if trained.replays and alone and trainer.precision != "16-mixed" and can_replay(module):
        module.replay = Replay(module.cost, module)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="lightning|torch.optim.lr_scheduler")
        try:
            trainer.fit(module, datamodule=pairs, ckpt_path=checkpoint, weights_only=True)
        except MisconfigurationException as error:
            raise InputError(f"{error}\nCorrect the trainer.* overrides.") from error
        finally:
            module.replay = None


def _quieten_lightning() -> None:
    """Keep its start-up notes back, but not what a profiler or a callback reports."""
    for name in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.ERROR)
    for name in ("profilers", "callbacks"):
        show_messages(f"lightning.pytorch.{name}")


def _check_monitors(config: Config, callbacks: Sequence[Callback]) -> None:
    """Warn of a stop that is never checked, and refuse a name that nothing could log."""
    stops = any(isinstance(each, EarlyStopping) for each in callbacks)
    if stops and "limit_train_batches" not in config["trainer"]:
        log.warning(
            "warning: EarlyStopping acts between epochs, and this run is one epoch. Add "
            "+trainer.limit_train_batches=100."
        )
    theirs = [each for each in callbacks if not type(each).__module__.startswith("lightning.")]
    if theirs or config["module"]["_target_"] not in shipped_targets():
        return
    for name in filter(None, (getattr(callback, "monitor", "") for callback in callbacks)):
        if name not in ("batch_cost", "step", "epoch", *Curves.NAMES) and name[:3] != "lr-":
            raise InputError(f"nothing logs {name!r}. Monitor cost, batch_cost or eigenvalue/2.")


def _check_clipping(config: Config, precision: str) -> None:
    clips = config["trainer"].get("gradient_clip_val")
    if clips and "mixed" in str(precision) and config["optimizer"].get("fused"):
        raise InputError(
            f"Lightning cannot clip a fused optimiser's gradients in {precision}. "
            "Add optimizer.fused=false."
        )
