"""A run's checkpoints. ModelCheckpoint saves by the clock, and this adds what it lacks."""

import contextlib
import datetime
import itertools
import logging
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import torch
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.callbacks import ModelCheckpoint
from lightning.pytorch.plugins.io import TorchCheckpointIO

from fmca.errors import DamagedFileError, RunError
from fmca.hardware.machine import send
from fmca.modules.optimizers import advice_on_divergence
from fmca.runs.launch.signals import STOP_SIGNALS, DeferredSignals
from fmca.storage import checkpoints

if TYPE_CHECKING:
    from fmca.runs.assembly import Job

log = logging.getLogger(__name__)

FOLDER, NAME, KEPT = "checkpoints", "step_{step:09d}", 2


def checkpoint_files(folder: Path) -> list[Path]:
    """A run's checkpoints, newest first."""
    return sorted(folder.glob(f"{FOLDER}/step_*.ckpt"), reverse=True)


def last_good_checkpoint(folder: Path) -> tuple[Path, dict[str, Any]] | None:
    """The newest checkpoint that opens, and its content."""
    for path in checkpoint_files(folder):
        try:
            return path, checkpoints.read(path)
        except DamagedFileError:
            log.warning("%s is damaged. Going back to what came before it.", path)
    return None


class CheckpointFiles(TorchCheckpointIO):
    """Writes each file atomically and with its hash, and keeps the last two of the run's own.

    ModelCheckpoint's ``save_top_k`` forgets its files once a run is moved, or falls back.

    Attributes:
        resumed: what the run goes on from, which has been read, checked and migrated.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self.resumed = folder.resolve(), dict[str, Any]()

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, *_: Any, **__: Any) -> None:
        """Write the file."""
        checkpoints.write(path := Path(path).resolve(), checkpoint)
        if path in (files := checkpoint_files(self.folder)):
            for stale in [*files[files.index(path) + KEPT :], *path.parent.glob(".*.partial")]:
                with contextlib.suppress(OSError):  # Windows keeps a file that is being read.
                    stale.unlink()

    def load_checkpoint(self, *_: Any, **__: Any) -> dict[str, Any]:
        """Hand ``resumed`` over."""
        checkpoint, self.resumed = self.resumed, {}
        return checkpoint


class Milestones(Callback):
    """Saves after the first step, on a signal, and at any end, where ModelCheckpoint does not.

    On resuming, it moves the job's start back by the time that is already spent.

    Attributes:
        timed: the ModelCheckpoint that saves in between, which the trainer needs too.
    """

    def __init__(self, job: "Job") -> None:
        self.job, self.ended_early, self.signals = job, False, DeferredSignals()
        self.timed = ModelCheckpoint(
            job.folder / FOLDER,
            NAME,
            train_time_interval=datetime.timedelta(seconds=job.checkpoint_seconds),
            save_top_k=-1,
            auto_insert_metric_name=False,
            enable_version_counter=False,
        )

    def seconds(self) -> float:
        """The time spent on the run, over all its starts."""
        return time.monotonic() - self.job.started

    def state_dict(self) -> dict[str, Any]:
        """The time spent so far, on which data, from which weights, and whether it is over."""
        return {
            "seconds": self.seconds(),
            "fingerprint": self.job.provenance["data"],
            "start": {k: v for k, v in self.job.provenance.items() if k in ("init", "weights")},
            "ended_early": self.ended_early,
        }

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        """Carry them over."""
        self.job.started -= state_dict["seconds"]
        self.job.provenance |= state_dict["start"]
        self.ended_early = state_dict["ended_early"]

    def on_save_checkpoint(self, trainer: Trainer, module: Any, checkpoint: Any) -> None:
        """Weights that are not finite must not take the place of good ones."""
        checkpoint["callbacks"].pop(self.timed.state_key, None)  # It names the user's folders.
        module.check_costs()
        if not torch.stack([weight.isfinite().all() for weight in module.parameters()]).all():
            raise RunError(
                f"the weights are not finite (NaN) after step {trainer.global_step}. The last good "
                f"checkpoint is kept.\n{advice_on_divergence(trainer.optimizers[0])}"
            )

    def on_train_start(self, trainer: Trainer, *_: Any) -> None:
        """Take the signals over from Lightning, which stops without saving."""
        trainer.should_stop |= self.ended_early
        self.signals.defer()

    def on_train_batch_end(self, trainer: Trainer, *_: Any) -> None:
        """Save if the step is due, or if any process has had a signal."""
        received = list(self.signals.received)
        if trainer.world_size > 1:
            own = torch.tensor([number in received for number in STOP_SIGNALS]).int()
            votes = send(own, trainer.strategy.root_device)
            torch.distributed.all_reduce(votes, torch.distributed.ReduceOp.MAX)
            received = list(itertools.compress(STOP_SIGNALS, votes.tolist()))
        if received or trainer.global_step in (1, trainer.max_steps):
            self._save(trainer)
        if received:
            self.signals.deliver(received)

    def on_train_end(self, trainer: Trainer, *_: Any) -> None:
        """Save a run that a callback or a limit has ended early, and give the signals back."""
        if trainer.global_step < trainer.max_steps:
            self.ended_early = True
            self._save(trainer)
        self.signals.restore()

    def on_exception(self, *_: Any) -> None:
        """Give the signals back."""
        self.signals.restore()

    def _save(self, trainer: Trainer) -> None:
        name = NAME.format(step=trainer.global_step)
        trainer.save_checkpoint(self.job.folder / FOLDER / f"{name}.ckpt", weights_only=False)
