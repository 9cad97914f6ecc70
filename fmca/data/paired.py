"""The user's own paired signals, images or tables as a data set."""

import logging
import re
from typing import Any

import numpy as np
import pandas as pd

from fmca.data.base import Data, Dataset
from fmca.data.sources import Source, read_source, split_path
from fmca.data.streams import Padded, Stream, StreamedRows, Windows, blocks_of
from fmca.errors import InputError
from fmca.errors.checks import require_integer
from fmca.tables.arrays import Index
from fmca.tables.columns import as_columns
from fmca.tables.encoding import Encoder
from fmca.tables.review import review
from fmca.tables.series import group_codes

log = logging.getLogger(__name__)

MIN_ROWS = 100
MIN_GROUPS = 4  # Two to hold out, and two to train on.
TEST_SHARE, VALIDATION_SHARE = 0.2, 0.08
BLOCKS = 50  # Of a continuous recording, so that ten are held out.
WIDEST_TABLE = 2000


class PairedFiles(Dataset):
    """Row i of ``x`` against row i of ``u``. A fifth is held out, in whole groups.

    Args:
        x: a .npy file, ``FILE.npz:KEY``, a table, or a folder of pictures or of WAV files.
        u: the other side, likewise.
        groups: an array or a table of one column, with a label for each row or recording.
        window: cut continuous recordings into trials of so many samples.
        size: the side of a folder's pictures.
    """

    offers = frozenset({"pairs"})

    def __init__(
        self, x: str, u: str, groups: str | None = None, window: int | None = None, size: int = 32
    ) -> None:
        if window is not None:
            require_integer("dataset.window", window, 4)
        require_integer("dataset.size", size, 8, 1024)
        self.paths, self.groups, self.window, self.size = (x, u), groups, window, size

    def is_at_hand(self) -> bool:
        """Whether both sides exist."""
        return all(split_path(path)[0].exists() for path in self.paths)

    def load(self, seed: int) -> Data:
        """Check every value, and split the rows. An array on the disk stays there."""
        sources = [read_source(path, self.size) for path in self.paths]
        if self.window:
            streams, encoders = _windows(sources, self.window), (None, None)
        else:
            streams, encoders = zip(*map(_trials, sources, self.encoders), strict=True)
        _check(sources, streams)
        _warn_of_numbered_files(sources)
        units = self._units(streams[0])
        train, validation, test = _split(units, len(streams[0]), np.random.default_rng(seed))
        if self.window and self.groups is None:  # A window next to a held-out one may resemble it.
            train = train[~(np.isin(train + 1, test) | np.isin(train - 1, test))]
        return Data(
            StreamedRows.of(streams, train),
            StreamedRows.of(streams, test),
            {"rows": len(streams[0])},
            encoders,
            validation=StreamedRows.of(streams, validation),
            test_groups=None if units is None else units[test],
            sounds=(sources[0].sounds is not None, sources[1].sounds is not None),
        )

    def _units(self, stream: Stream) -> Index | None:
        """For each row, the group or the block of time that is held out whole."""
        windows = stream.starts if isinstance(stream, Windows) else None
        if self.groups is None:
            count = min(BLOCKS, len(stream) // 5)
            return None if windows is None else np.arange(len(stream)) * count // len(stream)
        source = read_source(self.groups, self.size)
        labels = np.asarray(source.array if source.frame is None else source.frame)
        if labels.ndim not in (1, 2) or labels.size != len(labels):
            raise InputError(
                f"{source.name} must have one column: each row's group. Give only that."
            )
        labels = labels.reshape(-1)
        if isinstance(stream, Windows):
            lengths = [recording.shape[1] for recording in stream.recordings]
            if len(labels) == len(lengths):
                labels = labels[stream.starts[:, 0]]
            elif [len(labels)] == lengths:
                labels = labels[stream.starts[:, 1]]
        if len(labels) != len(stream):
            raise InputError(
                f"{source.name} has {len(labels):,} labels for {len(stream):,} rows. Give one for "
                "each row, or with dataset.window one for each recording or sample."
            )
        return group_codes(labels, len(labels))


def _trials(source: Source, encoder: Encoder | None) -> tuple[Stream, Encoder | None]:
    """A table is encoded as ``fmca.FMCA`` does it, and so is an array of one axis, or of text."""
    if source.sounds is not None:
        return Padded(source.sounds), None
    array = source.array
    if array is None or array.ndim == 1 or (array.ndim == 2 and array.dtype.kind in "US"):
        columns = as_columns(source.frame if array is None else np.array(array), source.name)
        review(encoder := encoder or Encoder.fit(columns), columns)
        if not encoder.width:
            raise InputError(f"every column of {source.name} is constant. Give columns that vary.")
        return encoder.encode(columns), encoder
    if array.ndim not in (2, 3, 4) or array.dtype.kind not in "biuf" or not array.size:
        raise InputError(
            f"{source.name} is {array.dtype} of shape {array.shape}. Give real numbers, as "
            "(rows, columns), (trials, channels, time), or images of four axes."
        )
    if array.ndim == 2 and len(array) < MIN_ROWS < WIDEST_TABLE < array.shape[1]:
        raise InputError(
            f"{source.name} has shape {array.shape}, like a continuous recording. Cut it into "
            "trials with dataset.window=SAMPLES."
        )
    return array, None


def _windows(sources: list[Source], length: int) -> Any:
    sides = [_recordings(source) for source in sources]
    for x, u in zip(*sides, strict=False):
        if x.shape[1] != u.shape[1] or len(sides[0]) != len(sides[1]):
            found = (
                f"{s.name} has {len(r)} of {e.shape[1]:,}"
                for s, r, e in zip(sources, sides, (x, u), strict=True)
            )
            raise InputError(
                f"the recordings differ in number or in length: {' samples, and '.join(found)}. "
                "Bring both sides to one rate, and cut them to the same times."
            )
    if left := sum(recording.shape[1] % length for recording in sides[0]):
        log.info("%d samples at the end fill no window, and are left out.", left)
    return [Windows(side, length) for side in sides]


def _recordings(source: Source) -> Any:
    """Each as (channels, time). Of a single recording's two axes, the longer is time."""
    if source.sounds is not None:
        return source.sounds
    array = source.frame.to_numpy() if isinstance(source.frame, pd.DataFrame) else source.array
    if array is None or array.dtype.kind not in "biuf" or array.ndim not in (1, 2, 3):
        raise InputError(
            f"dataset.window cuts recordings, and {source.name} is none. Give numbers alone, with "
            "a column or a row for each channel."
        )
    if array.ndim == 3:
        return array
    array = np.atleast_2d(array)
    return [array if array.shape[1] > len(array) else array.T]


def _check(sources: list[Source], streams: Any) -> None:
    if len(streams[0]) != len(streams[1]):
        raise InputError(
            f"{sources[0].name} has {len(streams[0]):,} rows and {sources[1].name} has "
            f"{len(streams[1]):,}. Rows and files pair by their place, so give as many of each."
        )
    if len(streams[0]) < MIN_ROWS:
        raise InputError(
            f"there are {len(streams[0])} rows or windows. Networks need at least {MIN_ROWS}: give "
            "more, or use fmca.FMCA."
        )
    for source, stream in zip(sources, streams, strict=True):
        for numbers, block in blocks_of(stream, np.arange(len(stream))):
            if not (finite := block.isfinite().flatten(1).all(1)).all():
                raise InputError(
                    f"row or window {numbers[~finite.numpy()][0]} of {source.name}, counted from "
                    "0, has NaN or infinite values. Fill them, or take it out of both sides."
                )


def _warn_of_numbered_files(sources: list[Source]) -> None:
    """Rows of an array most often follow the files' numbers, and not their names as text."""
    stems = [[file.stem for file in source.files] for source in sources]
    for source in sources if stems[0] != stems[1] else ():
        numbered = [re.sub(r"\d+", lambda n: n[0].zfill(20), str(file)) for file in source.files]
        if turns := [n for n in range(1, len(numbered)) if numbered[n] < numbered[n - 1]]:
            first, second = (file.name for file in source.files[turns[0] - 1 : turns[0] + 1])
            log.warning(
                "warning: files pair in the order of their names as text, so in %s, %s comes "
                "before %s. If the other side goes by the numbers, add leading zeros.",
                *(source.name, first, second),
            )


def _split(units: Index | None, rows: int, rng: np.random.Generator) -> tuple[Index, Index, Index]:
    """The training, the validation and the test rows, each in random order."""
    units = np.arange(rows) if units is None else units
    count = units.max() + 1
    if count < MIN_GROUPS:
        raise InputError(
            f"there are {count} groups, too few to hold some out. Give at least {MIN_GROUPS}, or "
            "drop dataset.groups."
        )
    order, tested = rng.permutation(rows), max(round(TEST_SHARE * count), 2)
    turn = rng.permutation(count)[units[order]]
    test, rest = order[turn < tested], order[turn >= tested]
    if checked := round(VALIDATION_SHARE * count):
        chosen = turn[turn >= tested] < tested + checked
    else:  # No group can be spared, so rows of the training groups stand in.
        chosen = np.arange(len(rest)) < max(VALIDATION_SHARE * rows, 2)
    return rest[~chosen], rest[chosen], test
