"""The LightningDataModule: data held as tensors, and batches that depend on the step alone."""

from collections.abc import Iterator

import numpy as np
import torch
from lightning.pytorch import LightningDataModule
from torch import Tensor

from fmca.data.base import Data, Rows
from fmca.references.base import Draw, Reference

Batch = tuple[Tensor, Tensor]

_ORDER, _TRAINING, _PASS = range(3)  # Independent streams of random numbers.


class PairDataModule(LightningDataModule):
    """Pairs from a data set and a reference process.

    The batch of a step is a function of the seed and the step. There is no state to restore on
    resuming, and each of several processes takes its slice of the same whole batch.
    """

    def __init__(self, data: Data, reference: Reference, batch_size: int, seed: int) -> None:
        super().__init__()
        self.data = reference.prepare(data, seed)
        self.reference, self.seed = reference, seed
        self.batch_size = min(batch_size, len(self.data.train))

    def train_dataloader(self) -> "_Steps":
        """This process's share of every batch from the current step on."""
        return _Steps(self)

    def batches(
        self, first_step: int, device: torch.device, rank: int = 0, world_size: int = 1
    ) -> Iterator[Batch]:
        """Training batches without end. An epoch leaves out the rows that fill no whole batch."""
        rows, size = self.data.train.to(device), self.batch_size
        share = slice(size * rank // world_size, size * (rank + 1) // world_size)
        per_epoch = len(rows) // size
        epoch, start = divmod(first_step, per_epoch)
        while True:
            order = torch.from_numpy(self._rng(_ORDER, epoch).permutation(len(rows))).to(device)
            for place in range(start, per_epoch):
                index = order[place * size : (place + 1) * size][share]
                draw = self._draw(_TRAINING, epoch * per_epoch + place, size, share, device)
                yield self.reference(rows[index], draw)
            epoch, start = epoch + 1, 0

    def full_pass(self, rows: Rows, device: torch.device, size: int) -> Iterator[Batch]:
        """Every row once, in order."""
        for start in range(0, len(rows), size):
            block = rows[start : start + size].to(device)
            draw = self._draw(_PASS, start, len(block), slice(None), device)
            yield self.reference.plain(block, draw)

    def sample(self, size: int = 10_000) -> Batch:
        """Some pairs from all over the training rows, to calibrate networks on."""
        rows = self.data.train[:: max(len(self.data.train) // size, 1)][:size]
        return next(self.full_pass(rows, torch.device("cpu"), size))

    def _rng(self, stream: int, number: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, 2 + stream, number])

    def _draw(
        self, stream: int, number: int, rows: int, share: slice, device: torch.device
    ) -> Draw:
        rng = self._rng(stream, number)
        return lambda n: torch.from_numpy(rng.random((rows, n), np.float32)[share]).to(device)


class _Steps:
    """Asks the trainer for its step only when iterated, which is after a checkpoint is loaded."""

    def __init__(self, pairs: PairDataModule) -> None:
        self.pairs = pairs

    def __iter__(self) -> Iterator[Batch]:
        trainer = self.pairs.trainer
        assert trainer is not None
        yield from self.pairs.batches(
            trainer.global_step,
            trainer.strategy.root_device,
            trainer.global_rank,
            trainer.world_size,
        )
