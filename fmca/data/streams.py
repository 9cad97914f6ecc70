"""Rows that are read only when a batch asks for them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from fmca.data.base import Rows
from fmca.networks.axes import channels_first, has_colours_last
from fmca.tables.arrays import Index

BLOCK_VALUES = 8_000_000


class Stream(Protocol):
    """An array, a mapped file, or anything else that gives rows by their numbers."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: Index, /) -> NDArray[Any]: ...


class Padded:
    """Recordings of unequal length. Silence makes each a little longer than the longest.

    With ``loops``, each is instead repeated to the longest's length.

    Attributes:
        usual: the median length.
    """

    def __init__(self, sounds: Sequence[NDArray[Any]], loops: bool = False) -> None:
        lengths = [sound.shape[1] for sound in sounds]
        self.sounds, self.loops, self.usual = sounds, loops, int(np.median(lengths))
        self.shape = len(sounds[0]), max(lengths) + (0 if loops else 2)

    def __len__(self) -> int:
        return len(self.sounds)

    def __getitem__(self, rows: Index) -> NDArray[Any]:
        batch = np.zeros((len(rows), *self.shape), np.float32)
        for row, number in zip(batch, rows, strict=True):
            sound = self.sounds[number]
            for start in range(0, row.shape[1] if self.loops else 1, sound.shape[1]):
                row[:, start : start + sound.shape[1]] = sound[:, : row.shape[1] - start]
        return batch


class Windows:
    """Recordings of (channels, time), cut into windows that do not overlap.

    Attributes:
        starts: for each window, its recording and its first sample.
    """

    def __init__(self, recordings: Sequence[NDArray[Any]], length: int) -> None:
        self.recordings, self.length = recordings, length
        ends = (recording.shape[1] - length + 1 for recording in recordings)
        starts = [(n, start) for n, end in enumerate(ends) for start in range(0, end, length)]
        self.starts = np.array(starts, np.intp).reshape(-1, 2)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: Index) -> NDArray[Any]:
        return np.stack(
            [self.recordings[n][:, at : at + self.length] for n, at in self.starts[rows]]
        )


def read(stream: Stream, rows: Index) -> Tensor:
    """As ``Rows`` holds them: pictures as bytes with the colours last, and all else as float32."""
    values = stream[rows]
    colours_last = has_colours_last(values.shape)
    if values.ndim == 4 and values.dtype == np.uint8:
        return torch.from_numpy(
            np.array(values if colours_last else np.moveaxis(values, 1, 3), order="C")
        )
    return torch.from_numpy(np.ascontiguousarray(channels_first(values), np.float32))


def blocks_of(stream: Stream, rows: Index) -> Iterator[tuple[Index, Tensor]]:
    """The numbers and the values of some rows at a time."""
    size = BLOCK_VALUES // stream[rows[:1]].size + 1
    for start in range(0, len(rows), size):
        yield rows[start : start + size], read(stream, rows[start : start + size])


@dataclass(frozen=True)
class StreamedRows(Rows):
    """Some rows of one or two streams. ``x`` and ``u`` have their shapes, and no values."""

    streams: Sequence[Stream] = ()
    numbers: Index = field(default_factory=lambda: np.arange(0))

    @classmethod
    def of(
        cls, streams: Sequence[Stream], numbers: Index, labels: Tensor | None = None
    ) -> "StreamedRows":
        """The rows with these numbers. ``labels`` are those of all the streams' rows."""
        firsts = (read(stream, np.arange(1)) for stream in streams)
        x, *u = (first.to("meta").expand(len(numbers), *first.shape[1:]) for first in firsts)
        return cls(
            x, next(iter(u), None), None if labels is None else labels[numbers], streams, numbers
        )

    def __getitem__(self, index: Tensor | slice) -> Rows:
        place = index if isinstance(index, slice) else index.cpu().numpy()
        labels = None if self.labels is None else self.labels[place]
        some = replace(self, labels=labels, numbers=self.numbers[place])
        if not isinstance(index, slice):
            return some.to(index.device)
        return replace(some, x=self.x[index], u=None if self.u is None else self.u[index])

    def to(self, device: torch.device) -> Rows:
        """Read them all."""
        x, *u = (read(stream, self.numbers) for stream in self.streams)
        return Rows(x, next(iter(u), None), self.labels).to(device)

    def for_training(self, device: torch.device) -> Rows:
        """They stay where they are."""
        return self

    def tensors(self) -> Iterator[Tensor]:
        """Every value, for a fingerprint."""
        yield from (block for each in self.streams for _, block in blocks_of(each, self.numbers))
        yield from () if self.labels is None else [self.labels]
