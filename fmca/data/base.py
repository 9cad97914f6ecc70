"""What a data set is, and where its files live."""

import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import platformdirs
import torch
from torch import Tensor

from fmca.hardware.machine import as_inputs as as_inputs
from fmca.hardware.machine import has_room

# Users' own data sets and reference processes import Array and as_inputs from here.
from fmca.tables.arrays import Array as Array
from fmca.tables.arrays import Index


@dataclass(frozen=True)
class Rows:
    """Rows held as tensors. Images are uint8 of (N, H, W, C), or floats of (N, C, H, W).

    Attributes:
        x: the signal.
        u: its partner, in paired data.
        labels: its class, from 0, in labelled data.
    """

    x: Tensor
    u: Tensor | None = None
    labels: Tensor | None = None

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, index: Tensor | slice) -> "Rows":
        return self._map(lambda part: part[index])

    def parts(self) -> tuple[Tensor | None, ...]:
        """x, u and the labels."""
        return self.x, self.u, self.labels

    def to(self, device: torch.device) -> "Rows":
        """The same rows on a device."""
        return self._map(lambda part: part.to(device))

    def values_in_a_row(self) -> int:
        """Of x and u together."""
        return sum(part.shape[1:].numel() for part in (self.x, self.u) if part is not None)

    def for_training(self, device: torch.device) -> "Rows":
        """The rows, where batches are best taken from: on the device, if it has room to spare."""
        size = sum(part.nbytes for part in self.tensors())
        return self.to(device) if has_room(device, size) else self

    def tensors(self) -> Iterator[Tensor]:
        """Every value, for a fingerprint."""
        return (part for part in self.parts() if part is not None)

    def _map(self, change: Callable[[Tensor], Tensor]) -> "Rows":
        u, labels = (None if part is None else change(part) for part in (self.u, self.labels))
        return Rows(change(self.x), u, labels)


@dataclass(frozen=True)
class Data:
    """A loaded data set.

    Attributes:
        train: the rows to fit on.
        test: the rows held out.
        counts: what the reader kept and dropped, for the record.
        encoders: for x and u, what turns the user's raw columns into these tensors.
        in_order: all rows in their order, where that may be time.
        age: for each of those, how many come before it since the last gap; None without gaps.
        validation: rows that are not trained on, to choose how long to train.
        test_groups: for each held-out row, its group or block of time, if rows belong together.
        sounds: for x and u, whether it is recordings that were padded with silence.
        length: the usual samples of a trial, where short ones are repeated to fill the longest.
        held_out_groups: the names of the groups that ``test`` holds.
        held_out_series: for each row ``in_order``, its group if that is held out, and else -1.
        channels: for x and u, the names of the channels, if they have any.
        rates: for x and u, the samples a second, if the files say.
        span: for deep pictures, each band's least value and its range, which became 0 to 1.
    """

    train: Rows
    test: Rows
    counts: dict[str, int] = field(default_factory=dict)
    encoders: tuple[Any, Any] = (None, None)
    in_order: Rows | None = None
    age: Index | None = None
    validation: Rows | None = None
    test_groups: Index | None = None
    sounds: tuple[bool, bool] = (False, False)
    length: int | None = None
    held_out_groups: list[Any] | None = None
    held_out_series: Index | None = None
    channels: Sequence[list[str] | None] = (None, None)
    rates: Sequence[float | None] = (None, None)
    span: Array | None = None

    def fingerprint(self) -> str:
        """A short hash of every value."""
        digest = hashlib.sha256()
        for rows in filter(None, (self.train, self.test, self.validation)):
            for part in rows.tensors():
                digest.update(part.contiguous().numpy().reshape(-1).data)
        return digest.hexdigest()[:16]


class Dataset:
    """A source of data. Building one checks its settings, and reads nothing.

    Attributes:
        offers: what references may ask of it: "pairs", "images", "signals", "labels", "series".
        asked: those of them that the run's reference needs.
        encoders: for x and u, what encodes a table's columns, if it is not to be fitted here.
    """

    offers: frozenset[str] = frozenset()
    asked: frozenset[str] = frozenset()
    encoders: tuple[Any, Any] = (None, None)

    def load(self, seed: int) -> Data:
        """Read or draw the rows."""
        raise NotImplementedError

    def stand_in(self) -> Data:
        """A few rows of the right shape, to build networks on. They need no file or download."""
        return self.load(0)

    def is_at_hand(self) -> bool:
        """Whether ``load`` has what it needs on this machine, with no download."""
        return True


def data_folder() -> Path:
    """``$FMCA_DATA``, or the user's cache folder."""
    return Path(os.environ.get("FMCA_DATA") or platformdirs.user_cache_dir("fmca")).expanduser()
