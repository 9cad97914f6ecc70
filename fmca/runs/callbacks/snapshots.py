"""Keeping the weights along the way, to measure what each amount of training bought."""

from collections.abc import Callable, Sequence
from typing import Any

from lightning.pytorch import Callback, Trainer
from torch import Tensor

from fmca.errors import InputError
from fmca.evaluation.base import Snapshot


def snapshot_steps(shares: Sequence[float], steps: int) -> list[int]:
    """The steps of a run that get a snapshot. In a short run, several shares fall on one."""
    return sorted({max(round(share * steps), 1) for share in shares})


class Snapshots(Callback):
    """Copies the weights at each of ``shares`` of the steps. The copies travel in checkpoints."""

    def __init__(self, shares: Sequence[float], seconds: Callable[[], float]) -> None:
        if not isinstance(shares, list | tuple) or not all(
            isinstance(share, int | float) and 0 < share <= 1 for share in shares
        ):
            raise InputError(
                f"runner.snapshots is {shares!r}. Give shares of the steps, like [0.1,0.5,1]."
            )
        self.shares, self.seconds = shares, seconds
        self.taken: list[Snapshot] = []

    def state_dict(self) -> dict[str, Any]:
        """The copies so far, as plain values."""
        return {"taken": [list(snapshot) for snapshot in self.taken]} if self.taken else {}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        """Go on from the copies so far."""
        self.taken = [Snapshot(*snapshot) for snapshot in state_dict["taken"]]

    def on_train_batch_end(self, trainer: Trainer, module: Any, *_: Any) -> None:
        """Take a copy if one is due."""
        if trainer.global_step in snapshot_steps(self.shares, trainer.max_steps):
            weights = {
                name: value.to("cpu", copy=True)
                for name, value in module.state_dict().items()
                if isinstance(value, Tensor)
            }
            self.taken.append(Snapshot(self.seconds(), weights))
