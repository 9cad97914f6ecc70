"""The progress bar and the learning curves."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from lightning.pytorch import Callback, Trainer
from numpy.typing import NDArray
from tqdm import tqdm

from fmca.evaluation.curves import noted_steps
from fmca.runs.tracking import Tracker

EIGENVALUES = 12


class Progress(Callback):
    """Shows the bar, and now and then notes a point of the curves on held-out rows.

    Attributes:
        measure: gives the cost and the eigenvalues of the networks as they are now.
    """

    def __init__(self, tracker: Tracker, show: bool) -> None:
        self.tracker, self.show = tracker, show
        self.measure: Callable[[], tuple[float, list[float]]] | None = None
        self.points: list[list[float]] = []
        self.steps: set[int] = set()
        self.bar: tqdm[Any] | None = None

    def state_dict(self) -> dict[str, Any]:
        """The curves so far."""
        return {"points": self.points}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        """Go on from the curves so far."""
        self.points = state_dict["points"]

    def curves(self) -> dict[str, NDArray[Any]]:
        """The steps, and the cost and eigenvalues at each."""
        width = min(map(len, self.points))  # A run of the first release may have noted fewer.
        points = np.array([point[:width] for point in self.points], dtype=np.float32)
        return {"steps": points[:, 0], "costs": points[:, 1], "eigenvalues": points[:, 2:]}

    def on_train_start(self, trainer: Trainer, _: Any) -> None:
        """Open the bar. In a log file it is redrawn seldom."""
        self.steps = noted_steps(trainer.max_steps)
        self.bar = tqdm(
            desc="training",
            total=trainer.max_steps,
            initial=trainer.global_step,
            unit="step",
            mininterval=0.2 if sys.stderr.isatty() else 15,
            disable=not (self.show and trainer.is_global_zero),
        )

    def on_train_batch_end(self, trainer: Trainer, module: Any, *_: Any) -> None:
        """Advance the bar, and now and then note a point."""
        assert self.bar is not None
        step = trainer.global_step
        if step in self.steps and trainer.is_global_zero and self.measure is not None:
            cost, spectrum = self.measure()
            module.train()
            self.points.append([step, cost, *spectrum[:EIGENVALUES]])
            named = {f"eigenvalue/{i}": v for i, v in enumerate(spectrum[:EIGENVALUES], start=1)}
            self.tracker.log(step, {"cost": cost, **named})
            self.bar.set_postfix_str(f"held-out cost {cost:.4g}", refresh=False)
        self.bar.update()

    def on_train_end(self, *_: Any) -> None:
        """Close the bar."""
        if self.bar is not None:
            self.bar.close()

    def on_exception(self, *_: Any) -> None:
        """Close the bar, so that the message starts on a line of its own."""
        self.on_train_end()
