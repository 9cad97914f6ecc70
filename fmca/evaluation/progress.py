"""Checkpoints of the networks that an evaluation trains, which can take longer than the run."""

import contextlib
import hashlib
import itertools
import logging
import re
import shutil
import time
from collections.abc import Callable
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.optim import Optimizer

from fmca.core.descent import descend
from fmca.errors import DamagedFileError
from fmca.modules.optimizers import match_layouts
from fmca.storage import checkpoints

log = logging.getLogger(__name__)


class Progress:
    """Trains one network after another, and saves each in ``folder`` every so many ``seconds``.

    Attributes:
        earlier: the seconds that the networks had been trained for before this start.
    """

    def __init__(self, folder: Path | None = None, seconds: float = 0) -> None:
        self.folder, self.seconds, self.turns = folder, seconds, itertools.count(1)
        self.earlier = 0.0

    def descend(
        self,
        network: nn.Module,
        batch_cost: Callable[[], Tensor],
        optimizer: Optimizer,
        steps: int,
        schedule: Callable[[float], float],
        settings: object,
    ) -> None:
        """As ``fmca.core.descent.descend``, from the checkpoint of this turn and ``settings``."""
        if self.folder is None:
            return descend(batch_cost, optimizer, steps, schedule)
        described = re.sub(r" at 0x\w+", "", f"{settings!r} {network!r}")
        digest = hashlib.sha256(described.encode()).hexdigest()[:12]
        path, done, spent = self.folder / f"probe_{next(self.turns)}_{digest}.ckpt", 0, 0.0
        with contextlib.suppress(FileNotFoundError, DamagedFileError):
            saved = checkpoints.read(path)
            network.load_state_dict(saved["network"])
            if (done := saved["step"]) < steps:
                log.info("Resuming the evaluation from %s", path)
                match_layouts(optimizer, saved["optimizer"])
                groups = optimizer.state_dict()["param_groups"]  # With their full rates.
                optimizer.load_state_dict(saved["optimizer"] | {"param_groups": groups})
            torch.set_rng_state(saved["generator"])
            self.earlier += (spent := saved.get("seconds", 0.0))
        start = last = time.monotonic()

        def save(step: int, _: Tensor) -> None:
            nonlocal last
            if time.monotonic() - last >= self.seconds or (step == steps and path.exists()):
                state = {"network": network.state_dict(), "generator": torch.get_rng_state()}
                state |= {"optimizer": optimizer.state_dict() if step < steps else {}}
                state |= {"step": step, "seconds": spent + time.monotonic() - start}
                checkpoints.write(path, state | {"format": checkpoints.FORMAT})
                last = time.monotonic()

        return descend(batch_cost, optimizer, steps, schedule, save, done)

    def clear(self) -> None:
        """The evaluation is over."""
        if self.folder is not None:
            shutil.rmtree(self.folder, ignore_errors=True)
