"""The LightningDataModule: data held as tensors, and batches that depend on the step alone."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import torch
from lightning.pytorch import LightningDataModule
from torch import Tensor

from fmca.data.base import Data, Rows
from fmca.hardware.machine import as_inputs, send
from fmca.references.base import Draw, Reference

Batch = tuple[Tensor, Tensor]

CPU = torch.device("cpu")
_ORDER, _TRAINING, _PASS = range(3)  # Independent streams of random numbers.
MAX_SAMPLED = 150_000_000  # Numbers in a sample, which holds fewer images if they are large.
MAX_PAIRED = 50_000_000  # The same for paired data, which may be larger than the memory.
MAX_VALIDATED = 100_000  # Rows. A distribution holds out millions.
STEPS_AHEAD, NUMBERS_AHEAD = 100, 4_000_000  # The most that is sent to a device at once.


class PairDataModule(LightningDataModule):
    """Pairs from a data set and a reference process.

    The batch of a step is a function of the seed and the step. There is no state to restore on
    resuming, and each of several processes takes its slice of the same whole batch.

    Attributes:
        loaded: the data as it was read, and ``data`` as the reference process has prepared it.
        endless: whether all of training is one epoch, and not one for each pass over the rows.
    """

    endless = False

    def __init__(self, data: Data, reference: Reference, batch_size: int, seed: int) -> None:
        super().__init__()
        self.loaded, self.data = data, reference.prepare(data, seed)
        self.reference, self.seed = reference, seed
        self.batch_size = min(batch_size, len(self.data.train))

    def train_dataloader(self) -> "_Loader":
        """This process's share of each batch. The step is read once a checkpoint is loaded."""
        count = None if self.endless else len(self.data.train) // self.batch_size
        epochs = itertools.count()

        def epoch() -> Iterator[Batch]:
            if trainer := self.trainer:
                first = trainer.global_step * trainer.accumulate_grad_batches
                place = trainer.strategy.root_device, trainer.global_rank, trainer.world_size
            else:
                first, place = next(epochs) * (count or 0), (CPU, 0, 1)
            yield from itertools.islice(self.batches(first, *place), count)

        return _Loader(epoch, count)

    def val_dataloader(self) -> "_Loader":
        """The validation rows if the data set has any, and else the first held-out rows."""
        return self._pass(self.paired((self.data.validation or self.data.test)[:MAX_VALIDATED]))

    def test_dataloader(self) -> "_Loader":
        """The held-out rows."""
        return self._pass(self.paired(self.data.test))

    def predict_dataloader(self) -> "_Loader":
        """x of the held-out rows, in order. Images are whole."""
        rows, size = self.data.test, self.batch_size
        starts = range(0, len(rows), size)
        return _Loader(
            lambda: (as_inputs(rows[i : i + size].to(CPU).x) for i in starts), len(starts)
        )

    def paired(self, held_out: Rows) -> Rows:
        """Held-out images have no noise to pair them with, so for FMCA-FC: training rows."""
        unpaired = self.data.train.u is not None and held_out.u is None
        return self.data.train[-len(held_out) :] if unpaired else held_out

    def on_after_batch_transfer(self, batch: Any, dataloader_idx: int) -> Any:
        """Tie a network's own noise, such as dropout's on a CPU, to the step, as its batch is."""
        if self.trainer and self.trainer.training:
            seed = hash((self.seed, self.trainer.global_step, self.trainer.global_rank)) % 2**32
            torch.default_generator.manual_seed(seed)
        return batch

    def batches(
        self, first_step: int, device: torch.device, rank: int = 0, world_size: int = 1
    ) -> Iterator[Batch]:
        """Training batches without end. An epoch leaves out the rows that fill no whole batch."""
        rows, size = self.data.train.for_training(device), self.batch_size
        share = slice(size * rank // world_size, size * (rank + 1) // world_size)
        indices, usual = self._indices(first_step), size * self._drawn_for_a_row()
        # Every copy to a device may wait for it, so one copy serves many steps.
        count = 1 if device.type == "cpu" else min(STEPS_AHEAD, NUMBERS_AHEAD // (size + usual) + 1)
        for first in itertools.count(first_step, count):
            steps = range(first, first + count)
            chosen = torch.stack([next(indices)[share] for _ in steps])
            chosen = send(chosen, device) if rows.x.device.type == device.type else chosen
            stocks = self._uniform(_TRAINING, steps, usual, device)
            for step, index, stock in zip(steps, chosen, stocks, strict=True):
                draw = self._draw(_TRAINING, step, size, share, stock)
                yield self.reference(rows[index].to(device), draw)

    def full_pass(self, rows: Rows, device: torch.device, size: int) -> Iterator[Batch]:
        """Every row once, in order."""
        for start in range(0, len(rows), size):
            block = rows[start : start + size].to(device)
            draw = self._draw(_PASS, start, len(block), slice(None), torch.empty(0, device=device))
            yield self.reference.plain(block, draw)

    def sample(self, size: int = 10_000) -> Batch:
        """Some pairs from all over the training rows, to calibrate networks on."""
        size = min(size, MAX_SAMPLED // self.data.train.x.shape[1:].numel() + 2)
        if self.data.test.u is not None:
            size = min(size, MAX_PAIRED // self.data.test.values_in_a_row() + 2)
        rows = self.data.train[:: max(len(self.data.train) // size, 1)][:size]
        return next(self.full_pass(rows, CPU, size))

    def _pass(self, rows: Rows) -> "_Loader":
        size = self.batch_size
        return _Loader(lambda: self.full_pass(rows, CPU, size), -(-len(rows) // size))

    def _rng(self, stream: int, number: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, 2 + stream, number])

    def _indices(self, first_step: int) -> Iterator[Tensor]:
        """The rows of each whole batch."""
        rows, size = len(self.data.train), self.batch_size
        first_epoch, start = divmod(first_step, rows // size)
        for epoch in itertools.count(first_epoch):
            order = torch.from_numpy(self._rng(_ORDER, epoch).permutation(rows))
            for place in range(start if epoch == first_epoch else 0, rows // size):
                yield order[place * size : (place + 1) * size]

    def _drawn_for_a_row(self) -> int:
        """How many random numbers the reference takes for a row, by a rehearsal."""
        asked: list[int] = []
        rows = self.data.train[:2].to(CPU)

        def draw(n: int) -> Tensor:
            asked.append(n)
            return torch.full((len(rows), n), 0.5)

        self.reference(rows, draw)
        return sum(asked)

    def _uniform(
        self, stream: int, numbers: Sequence[int], count: int, device: torch.device
    ) -> Tensor:
        """The first ``count`` random numbers of each of these steps or blocks, a row for each."""
        if not count:
            return torch.empty(len(numbers), 0, device=device)
        drawn = [self._rng(stream, number).random(count, np.float32) for number in numbers]
        return send(torch.from_numpy(np.stack(drawn)), device)

    def _draw(self, stream: int, number: int, rows: int, share: slice, stock: Tensor) -> Draw:
        """Hands out a step's numbers in order: from ``stock`` while it lasts."""
        used = 0

        def draw(n: int) -> Tensor:
            nonlocal stock, used
            used += rows * n
            if used > len(stock):
                stock = self._uniform(stream, [number], used, stock.device)[0]
            return stock[used - rows * n : used].view(rows, n)[share]

        return draw


class _Loader:
    """Batches that can be gone through again and again. Those without end have no ``count``."""

    def __init__(self, start: Callable[[], Iterator[Any]], count: int | None) -> None:
        self.start, self.count = start, count

    def __iter__(self) -> Iterator[Any]:
        return self.start()

    def __len__(self) -> int:
        if self.count is None:
            raise TypeError("these batches have no end")
        return self.count
