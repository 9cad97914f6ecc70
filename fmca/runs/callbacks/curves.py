"""Noting the learning curves, and handing their points to Lightning's loggers."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from numpy.typing import NDArray

from fmca.evaluation.curves import noted_steps

EIGENVALUES = 12


class Curves(Callback):
    """Now and then notes ``cost`` and ``eigenvalue/1`` onwards, on held-out rows.

    They are also measured whenever a callback that monitors one of them is about to read it.

    Args:
        measure: gives the cost and the eigenvalues of the networks as they are now.
    """

    NAMES = ("cost", *(f"eigenvalue/{i}" for i in range(1, EIGENVALUES + 1)))
    ARRAYS = ("steps", "costs", "eigenvalues")

    def __init__(self, measure: Callable[[], tuple[float, list[float]]]) -> None:
        self.measure = measure
        self.points: list[list[float]] = []
        self.steps: set[int] = set()

    @property
    def state_key(self) -> str:
        """The name under which checkpoints hold the curves."""
        return "Progress"

    def state_dict(self) -> dict[str, Any]:
        """The curves so far."""
        return {"points": self.points}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        """Go on from the curves so far."""
        self.points = state_dict["points"]

    def arrays(self) -> dict[str, NDArray[Any]]:
        """The steps, and the cost and eigenvalues at each."""
        width = min(map(len, self.points))  # A run of the first release may have noted fewer.
        points = np.array([point[:width] for point in self.points], dtype=np.float32)
        return dict(zip(self.ARRAYS, (points[:, 0], points[:, 1], points[:, 2:]), strict=True))

    def count(self, trainer: Trainer) -> int:
        """About how many points the run will have."""
        read = (trainer.max_steps // every for every in self._intervals(trainer))
        return max([len(noted_steps(trainer.max_steps)), *read])

    def _intervals(self, trainer: Trainer) -> set[int]:
        """For each callback that monitors one of our values, the steps between its readings."""
        batches = trainer.limit_train_batches
        epoch = -(-batches // trainer.accumulate_grad_batches) if isinstance(batches, int) else 0
        callbacks = cast(Any, trainer).callbacks
        watching = [each for each in callbacks if getattr(each, "monitor", None) in self.NAMES]
        return {int(getattr(each, "_every_n_train_steps", 0) or epoch) for each in watching} - {0}

    def on_train_start(self, trainer: Trainer, _: Any) -> None:
        """Plan the points that are still to come."""
        self.steps = noted_steps(trainer.max_steps)
        for every in self._intervals(trainer):
            self.steps |= set(range(every, trainer.max_steps, every))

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
        # ``log`` serves the callbacks. It would reach the loggers only at every 50th step.
        module.log_dict({k: torch.tensor(v) for k, v in values.items()}, logger=False, batch_size=1)
        for logger in trainer.loggers:
            logger.log_metrics(values, step)
            logger.save()
