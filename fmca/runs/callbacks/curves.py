"""Noting the learning curves, and handing their points to Lightning's loggers."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from numpy.typing import NDArray

from fmca.console.text_tables import comma_separated
from fmca.errors import RunError
from fmca.evaluation.curves import noted_steps
from fmca.storage.files import write_atomically

EIGENVALUES = 12


class Curves(Callback):
    """Now and then notes ``cost`` and ``eigenvalue/1`` onwards, on held-out rows.

    They are also measured whenever a callback that monitors one of them is about to read it.

    Args:
        measure: gives the cost and the eigenvalues of the networks as they are now.
        file: where the curves are written, as CSV.
    """

    NAMES = ("cost", *(f"eigenvalue/{i}" for i in range(1, EIGENVALUES + 1)))
    ARRAYS = ("steps", "costs", "eigenvalues")

    def __init__(self, measure: Callable[[], tuple[float, list[float]]], file: Path) -> None:
        self.measure, self.file = measure, file
        self.points: list[list[float]] = []
        self.steps: set[int] = set()

    def state_dict(self) -> dict[str, Any]:
        """The curves so far."""
        return {"points": self.points}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        """Go on from the curves so far."""
        self.points = state_dict["points"]

    def arrays(self) -> dict[str, NDArray[Any]]:
        """The steps, and the cost and eigenvalues at each."""
        points = pd.DataFrame(self.points).to_numpy(np.float32)
        return dict(zip(self.ARRAYS, (points[:, 0], points[:, 1], points[:, 2:]), strict=True))

    def count(self, trainer: Trainer) -> int:
        """About how many points the run will have."""
        steps = int(trainer.max_steps)
        return max([len(noted_steps(steps)), *(steps // n for n in self._intervals(trainer))])

    def _intervals(self, trainer: Trainer) -> set[int]:
        """For each callback that monitors one of our values, the steps between its readings."""
        limit, whole = trainer.limit_train_batches, trainer.num_training_batches
        batches = whole if isinstance(whole, int) else limit
        epoch = -(-batches // trainer.accumulate_grad_batches) if isinstance(batches, int) else 0
        callbacks = cast(Any, trainer).callbacks
        watching = [each for each in callbacks if getattr(each, "monitor", None) in self.NAMES]
        return {int(getattr(each, "_every_n_train_steps", 0) or epoch) for each in watching} - {0}

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        """Plan the points that are still to come."""
        module.logs_epoch_cost, steps = False, int(trainer.estimated_stepping_batches)
        self.steps = noted_steps(steps)
        for every in self._intervals(trainer):
            self.steps |= set(range(every, steps, every))

    def on_train_batch_end(self, trainer: Trainer, module: LightningModule, *_: Any) -> None:
        """Note a point if one is due. The first process measures it, and all of them learn it."""
        step = trainer.global_step
        if step not in self.steps:
            return
        self.steps.remove(step)  # With accumulated gradients, several batches end at one step.
        modes = {layer: layer.training for layer in module.modules()}
        measured = self.measure() if trainer.is_global_zero else None
        for layer, mode in modes.items():
            layer.training = mode
        cost, spectrum = trainer.strategy.broadcast(measured) or (np.nan, [])
        self.points.append([step, cost, *spectrum[:EIGENVALUES]])
        values = dict(zip(self.NAMES, [cost, *spectrum], strict=False))
        # Not ``log``: it reaches the loggers at every 50th step only, and slows every later step.
        trainer.callback_metrics.update({k: torch.tensor(v) for k, v in values.items()})
        for logger in trainer.loggers:
            logger.log_metrics(values, step)
            logger.save()
        if trainer.is_global_zero:
            self.write()

    def write(self) -> None:
        """The curves so far, as a table. A file that Excel has open does not stop the run."""
        header = ["step", *self.NAMES][: max(map(len, self.points))]
        rows = ([step, *(f"{value:.6g}" for value in values)] for step, *values in self.points)
        try:
            write_atomically(self.file, comma_separated([header, *rows]), flush=False)
        except RunError:
            message = (
                "warning: cannot write %s. If a program has it open, close it. The run goes on."
            )
            logging.getLogger(__name__).warning(message, self.file)
