"""Training on most of the rows, and keeping the averaged weights that do best on the rest."""

import copy
import math
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

import torch
from torch import Tensor, nn

from fmca.inference.sampling.sample import Sample
from fmca.tables.arrays import Index

Module = TypeVar("Module", bound=nn.Module)

MAX_STEPS, BATCH, WEIGHT_DECAY = 3000, 256, 0.1
PATIENCE = 7  # Checks without progress. A long run earns one more for every four checks.
PROGRESS = 1.005  # A score must grow by this factor, and by more than chance, to count.
# The weights that are checked and kept are a running average, which is steadier than the last.
AVERAGE_EVERY, AVERAGE_SHARE = 5, 0.15


def draws(sample: Sample, among: Index, size: int, generator: torch.Generator) -> Iterator[Tensor]:
    """The rows of each batch, drawn by their weights from ``among`` these."""
    rows, bounds = torch.from_numpy(among), torch.from_numpy(sample.weights[among].cumsum())
    while sample.weight is None:
        yield rows[torch.randint(len(rows), (size,), generator=generator)]
    while True:
        places = bounds[-1] * torch.rand(size, generator=generator).double()
        yield rows[torch.searchsorted(bounds, places)]


class EarlyStopping(Generic[Module]):
    """Is told of each step, and says when to stop.

    Attributes:
        best: the best score so far.
        kept: the averaged weights that gave it.
        stale: how many checks in a row have not raised it by more than ``chance``.
    """

    def __init__(
        self,
        network: Module,
        score: Callable[[Module], float],
        every: int,
        chance: float,
        patience: int = PATIENCE,
    ) -> None:
        self.network, self.score, self.every, self.chance = network, score, every, chance
        self.average, self.best, self.stale = copy.deepcopy(network).eval(), -math.inf, 0
        self.kept, self.patience = self.average.state_dict(), patience
        self.weights = list(zip(self.average.parameters(), network.parameters(), strict=True))

    @torch.no_grad()
    def __call__(self, step: int) -> bool:
        if step % AVERAGE_EVERY == 0:
            share = max(AVERAGE_SHARE, AVERAGE_EVERY / step)  # The plain mean, at first.
            buffers = zip(self.average.buffers(), self.network.buffers(), strict=True)
            for mean, current in (*self.weights, *buffers):
                if mean.is_floating_point():
                    mean.lerp_(current, share)
                else:
                    mean.copy_(current)
        if step % self.every:
            return False
        score = self.score(self.average)
        self.stale = (
            0 if score > max(self.best, PROGRESS * self.best) + self.chance else self.stale + 1
        )
        if score > self.best:
            self.best, self.kept = score, copy.deepcopy(self.average.state_dict())
        return not math.isfinite(score) or self.stale >= self.patience + step // (4 * self.every)
