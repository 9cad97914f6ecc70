"""The progress bar and the learning curves."""

import sys
from typing import Any

import numpy as np
import torch
from lightning.pytorch import Callback, Trainer
from numpy.typing import NDArray
from tqdm import tqdm

from fmca.core.costs import normalised_cross
from fmca.runs.tracking import Tracker

POINTS = 200
EIGENVALUES = 12


def _interval(steps: int) -> int:
    """Steps between two points. A point takes an SVD, so only the shortest runs note each step."""
    return max(steps // POINTS, min(steps // 20, 5), 1)


class Progress(Callback):
    """Notes the cost and the filtered moments' leading eigenvalues, some ``POINTS`` times a run."""

    def __init__(self, tracker: Tracker, show: bool) -> None:
        self.tracker, self.show = tracker, show
        self.points: list[list[float]] = []
        self.bar: tqdm[Any] | None = None

    def state_dict(self) -> dict[str, Any]:
        """The curves so far."""
        return {"points": self.points}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        """Go on from the curves so far."""
        self.points = state_dict["points"]

    def curves(self) -> dict[str, NDArray[Any]]:
        """The steps, and the cost and eigenvalues at each."""
        points = np.array(self.points, dtype=np.float32)
        return {"steps": points[:, 0], "costs": points[:, 1], "eigenvalues": points[:, 2:]}

    def on_train_start(self, trainer: Trainer, _: Any) -> None:
        """Open the bar. In a log file it is redrawn seldom."""
        self.bar = tqdm(
            desc="training",
            total=trainer.max_steps,
            initial=trainer.global_step,
            unit="step",
            mininterval=0.2 if sys.stderr.isatty() else 15,
            disable=not (self.show and trainer.is_global_zero),
        )

    def on_train_batch_end(self, trainer: Trainer, module: Any, outputs: Any, *_: Any) -> None:
        """Advance the bar, and now and then note a point."""
        assert self.bar is not None
        step = trainer.global_step
        if step % _interval(trainer.max_steps) == 0 or step in (1, trainer.max_steps):
            cost, joint = outputs["loss"].item(), module.loss.filter.average
            eigenvalues = []
            if joint is not None:
                cross = normalised_cross(joint, module.f.readout.out_features, module.loss.eps)
                eigenvalues = torch.linalg.svdvals(cross)[:EIGENVALUES].square().tolist()
            self.points.append([step, cost, *eigenvalues])
            named = {f"eigenvalue/{i}": value for i, value in enumerate(eigenvalues, start=1)}
            self.tracker.log(step, {"cost": cost, **named})
            self.bar.set_postfix_str(f"cost {cost:.4g}", refresh=False)
        self.bar.update()

    def on_train_end(self, *_: Any) -> None:
        """Close the bar."""
        if self.bar is not None:
            self.bar.close()

    def on_exception(self, *_: Any) -> None:
        """Close the bar, so that the message starts on a line of its own."""
        self.on_train_end()
