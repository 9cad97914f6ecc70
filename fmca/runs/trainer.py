"""Lightning's trainer for a job: our defaults, and what the ``trainer`` keys add to them."""

import copy
import logging
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.callbacks import Checkpoint, EarlyStopping, ProgressBar
from lightning.pytorch.loggers import Logger
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from fmca.console.messages import show_messages
from fmca.errors import InputError
from fmca.evaluation.base import Trained
from fmca.hardware import devices
from fmca.hardware.gpu import asked_for, name_of
from fmca.hardware.machine import has_bfloat16
from fmca.runs.callbacks.checkpoints import CheckpointFiles
from fmca.runs.callbacks.curves import Curves
from fmca.runs.callbacks.progress import StepBar
from fmca.runs.launch import processes
from fmca.storage.targets import Config, instantiate, nodes_of

log = logging.getLogger(__name__)


class Trainers:
    """Makes a job's trainers, on the device and in the precision that it has settled.

    Args:
        keys: those of ``trainer``.
        folder: the run's.
        progress: whether to show it.
    """

    def __init__(self, keys: Config, folder: Path, progress: bool) -> None:
        given: Config = {"devices": 1, "num_nodes": 1} | keys
        self.arguments = given
        self.folder, self.shown = folder, given.pop("enable_progress_bar", True) and progress
        self.loggers: Sequence[Logger] = ()
        self.picks = asked_for(given["accelerator"]) == "auto"
        kind = devices.device_type(given["accelerator"])
        if kind == "mps" and self.picks and processes.count(given) > 1:
            kind = "cpu"  # MPS has no DDP.
        if given["precision"] == "auto":
            given["precision"] = "bf16-mixed" if has_bfloat16(kind) else "32-true"
        given["accelerator"] = kind
        for key in ("callbacks", "plugins"):
            given[key] = [instantiate(node) for node in nodes_of(given.get(key), f"trainer.{key}")]
        if isinstance(given.get("profiler"), dict):
            given["profiler"] = instantiate(given["profiler"])
        if strays := [type(c).__name__ for c in given["callbacks"] if not isinstance(c, Callback)]:
            raise InputError(f"{strays[0]} is not a Lightning callback. Correct trainer.callbacks.")

    def announce(self) -> None:
        """Say where the networks will run, and why a GPU is left idle."""
        kind, precision = self.arguments["accelerator"], self.arguments["precision"]
        if kind == "cpu" and self.picks and (obstacle := devices.gpu_obstacle()):
            log.warning("warning: %s", obstacle)
        kind += f" ({name_of(torch.device(kind))})" if kind == "cuda" else ""
        count = processes.count(self.arguments) * self.arguments["num_nodes"]
        log.info(
            "On %s, in precision %s, with %d process%s", kind, precision, count, "es" * (count > 1)
        )

    def make(
        self, first: Sequence[Callback] = (), last: Sequence[Callback] = (), alone: bool = False
    ) -> Trainer:
        """A trainer, with the user's callbacks between the ``first`` and the ``last`` of ours.

        With ``alone``, the training is one of many in a job. Each of the job's processes then does
        it by itself, and it is neither shown nor logged.
        """
        for name in ("lightning.pytorch", "lightning.fabric"):  # Keep its start-up notes back,
            logging.getLogger(name).setLevel(logging.ERROR)
        for name in ("profilers", "callbacks"):  # but not what a profiler or a callback reports.
            show_messages(f"lightning.pytorch.{name}")
        given, shown = self.arguments, self.shown and not alone
        if alone:
            given = copy.deepcopy(given) | {"devices": 1, "num_nodes": 1, "strategy": "auto"}
        callbacks = [*first, *given["callbacks"], *last]
        if not shown:
            callbacks = [each for each in callbacks if not isinstance(each, ProgressBar)]
        elif not any(isinstance(each, ProgressBar) for each in callbacks):
            callbacks.append(StepBar())
        defaults: Config = {
            "default_root_dir": self.folder,
            "max_epochs": -1,
            "enable_model_summary": False,
            "benchmark": given["accelerator"] == "cuda" and not given.get("deterministic"),
        }
        settled: Config = {
            "callbacks": callbacks,
            "plugins": [CheckpointFiles(self.folder), processes.environment(), *given["plugins"]],
            "logger": False if alone else self.loggers or False,
            "enable_progress_bar": shown,
            "enable_checkpointing": any(isinstance(each, Checkpoint) for each in callbacks),
            "limit_val_batches": 0,  # The curves measure the held-out rows.
        }
        try:
            with warnings.catch_warnings(action="ignore"):
                return Trainer(**(defaults | given | settled))
        except (MisconfigurationException, TypeError, ValueError) as error:
            raise InputError(f"{error}\nCorrect the trainer.* overrides.") from error

    def place(self, trained: Trained, trainer: Trainer) -> dict[str, Any]:
        """Give the evaluation the trainer's device and precision. Returns them for the record."""
        device = trained.device = trainer.strategy.root_device
        trained.bfloat16 = trainer.precision == "bf16-mixed"
        gpu = {"gpu": name_of(device)} if device.type == "cuda" else {}
        return {"device": device.type, "precision": trainer.precision, **gpu}


def fit(trainer: Trainer, trained: Trained, checkpoint: Path | None = None) -> None:
    """Train, without Lightning's advice on data loaders that we do not have."""
    module, pairs = trained.module, trained.pairs
    pairs.endless = trainer.max_epochs == -1
    _check_monitors(trainer, trained)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="lightning|torch.optim.lr_scheduler")
        try:
            trainer.fit(module, datamodule=pairs, ckpt_path=checkpoint, weights_only=True)
        except MisconfigurationException as error:
            raise InputError(f"{error}\nCorrect the trainer.* overrides.") from error
        except RuntimeError as error:
            if "'fused' optimizer" not in str(error):
                raise
            raise InputError(
                f"Lightning cannot clip a fused optimiser's gradients in {trainer.precision}. "
                "Add optimizer.fused=false."
            ) from error


def _check_monitors(trainer: Any, trained: Trained) -> None:
    """Refuse a stop that is never checked, and a name that nothing could log."""
    stops = any(isinstance(each, EarlyStopping) for each in trainer.callbacks)
    if stops and trained.pairs.endless and isinstance(trainer.limit_train_batches, float):
        raise InputError(
            "EarlyStopping acts between epochs, and this run is one epoch. Add "
            "+trainer.limit_train_batches=100, or +trainer.max_epochs=N."
        )
    parts = (*trainer.callbacks, trained.module)
    if all(type(each).__module__.startswith(("lightning.", "fmca.")) for each in parts):
        for name in filter(None, (getattr(each, "monitor", "") for each in trainer.callbacks)):
            if name not in ("batch_cost", "step", "epoch", *Curves.NAMES) and name[:3] != "lr-":
                raise InputError(
                    f"nothing logs {name!r}. Monitor cost, batch_cost or eigenvalue/2."
                )
