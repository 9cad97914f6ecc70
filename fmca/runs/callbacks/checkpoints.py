"""Checkpoints: atomic, versioned, free of pickled objects, and with one to fall back on."""

import contextlib
import io
import itertools
import logging
import pickle
import time
import zipfile
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.plugins.io import TorchCheckpointIO

from fmca.errors import InputError, RunError
from fmca.hardware.machine import send
from fmca.modules.optimizers import advice_on_divergence
from fmca.runs.job import Job
from fmca.runs.launch.signals import STOP_SIGNALS, DeferredSignals
from fmca.storage.files import require_format, write_atomically

log = logging.getLogger(__name__)

FORMAT = 2  # In format 1, which opens as it is, the loss's moving average is a dict.
KEPT = 2


def checkpoint_files(folder: Path) -> list[Path]:
    """A run's checkpoints, newest first."""
    return sorted(folder.glob("checkpoints/step_*.ckpt"), reverse=True)


def read_checkpoint(path: Path) -> dict[str, Any]:
    """Open a checkpoint, after testing its checksums, which torch.load does not."""
    with zipfile.ZipFile(path) as archive:
        if archive.testzip() is not None:
            raise zipfile.BadZipFile("a checksum is wrong")
    checkpoint: dict[str, Any] = torch.load(path, map_location="cpu", weights_only=True)
    require_format(path, checkpoint["format"], FORMAT)
    return checkpoint


def last_good_checkpoint(folder: Path) -> Path | None:
    """The newest checkpoint that opens."""
    for path in checkpoint_files(folder):
        try:
            read_checkpoint(path)
        except InputError:
            raise
        except (
            zipfile.BadZipFile, pickle.UnpicklingError, OSError, RuntimeError, KeyError, ValueError
        ):  # fmt: skip
            log.warning("%s is damaged. Going back to what came before it.", path)
        else:
            return path
    return None


class AtomicCheckpointIO(TorchCheckpointIO):
    """Writes through ``write_atomically``, and never reads more than tensors and plain values."""

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, *_: Any, **__: Any) -> None:
        """Write the file, with its format version."""
        buffer = io.BytesIO()
        torch.save(checkpoint | {"format": FORMAT}, buffer)
        write_atomically(path, buffer.getbuffer())

    def load_checkpoint(self, path: Any, *_: Any, **__: Any) -> dict[str, Any]:
        """See ``read_checkpoint``."""
        return read_checkpoint(Path(path))


class Checkpoints(Callback):
    """Saves after the first step, every ``interval`` seconds, on a signal, and at any end.

    On resuming, it moves the job's start back by the time that is already spent.
    """

    def __init__(self, job: Job, interval: float) -> None:
        self.job, self.folder, self.interval = job, job.folder, interval
        self.fingerprint, self.saved_at = job.provenance["data"], time.monotonic()
        self.ended_early = False
        self.signals = DeferredSignals()

    def seconds(self) -> float:
        """The time spent on the run, over all its starts."""
        return time.monotonic() - self.job.started

    def state_dict(self) -> dict[str, Any]:
        """The time spent so far, on which data, from which weights, and whether it is over."""
        return {
            "seconds": self.seconds(),
            "fingerprint": self.fingerprint,
            "start": {k: v for k, v in self.job.provenance.items() if k in ("init", "weights")},
            "ended_early": self.ended_early,
        }

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        """Carry the time over, and refuse to go on with other data."""
        if state_dict["fingerprint"] != self.fingerprint:
            raise InputError(
                f"the data has changed since the checkpoint in {self.folder} was written. "
                "Restore the data, or start a new run."
            )
        self.job.started -= state_dict["seconds"]
        self.ended_early = state_dict.get("ended_early", False)
        self.job.provenance |= state_dict.get("start", {})

    def on_train_start(self, trainer: Trainer, *_: Any) -> None:
        """Take the signals over from Lightning, which stops without saving."""
        trainer.should_stop |= self.ended_early
        self.signals.defer()

    def on_train_batch_end(self, trainer: Trainer, *_: Any) -> None:
        """Save if any process wants to."""
        step = trainer.global_step
        due = step in (1, trainer.max_steps) or time.monotonic() - self.saved_at >= self.interval
        received = list(self.signals.received)
        if trainer.world_size > 1:
            own = torch.tensor([due, *(number in received for number in STOP_SIGNALS)]).int()
            votes = send(own, trainer.strategy.root_device)
            torch.distributed.all_reduce(votes, torch.distributed.ReduceOp.MAX)
            due, *flags = votes.tolist()
            received = list(itertools.compress(STOP_SIGNALS, flags))
        if due or received:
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
        step = trainer.global_step
        weights = trainer.lightning_module.parameters()
        if not torch.stack([weight.isfinite().all() for weight in weights]).all():
            raise RunError(
                f"the weights are not finite (NaN) after step {step}. The last good checkpoint is "
                f"kept.\n{advice_on_divergence(trainer.optimizers[0])}"
            )
        path = self.folder / "checkpoints" / f"step_{step:09d}.ckpt"
        trainer.save_checkpoint(path, weights_only=False)
        self.saved_at = time.monotonic()
        if trainer.is_global_zero:
            older = [file for file in checkpoint_files(self.folder) if file <= path]
            for stale in [*older[KEPT:], *path.parent.glob(".*.partial")]:
                with contextlib.suppress(OSError):  # Windows keeps a file that is being read.
                    stale.unlink()
