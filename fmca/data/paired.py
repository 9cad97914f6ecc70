"""The user's own files as a data set: two sides that pair, or signals alone."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from fmca.data.base import Data, Dataset
from fmca.data.formats import SOUNDS
from fmca.data.marks import groups_of, marks_of
from fmca.data.pairing import paired_up
from fmca.data.paths import files_at, split_path
from fmca.data.sources import Reader, Source, clocks_in
from fmca.data.splits import MIN_GROUPS, Folds, Groups, split
from fmca.data.streams import Padded, Stream, StreamedRows, Windows, blocks_of
from fmca.errors import InputError
from fmca.errors.checks import require_integer
from fmca.tables.columns import as_columns
from fmca.tables.encoding import Encoder
from fmca.tables.files.names import Choice, select
from fmca.tables.review import review

log = logging.getLogger(__name__)

MIN_ROWS = 100
VALIDATION_SHARE = 0.08
BLOCKS = 50  # Of a continuous recording, so that ten are held out.
WIDEST_TABLE = 2000
MOST_PADDING = 20  # The longest trial over the usual one.


class PairedFiles(Dataset):
    """Each row of ``x`` against its partner in ``u``. A fifth is held out, in whole groups.

    Args:
        x: a file, ``FILE:KEY``, a folder or a pattern; docs/recordings.md lists the kinds.
        u: the other side, likewise.
        groups: an array or a table, with a label for each row or recording.
        window: cut continuous recordings into trials of so many samples.
        size: the side of a folder's pictures.
        folds: how many folds of whole groups there are, of which ``fold`` is held out.
        x_columns: names or patterns of x's columns or channels; likewise ``u_columns``.
        channels_last: whether trials are (trials, time, channels).
    """

    offers = frozenset({"pairs"})
    validated, loops = VALIDATION_SHARE, False
    labels: str | None = None

    def __init__(
        self,
        x: str,
        u: str | None,
        groups: str | None = None,
        window: int | None = None,
        size: int = 32,
        folds: int | None = None,
        fold: int | None = None,
        x_columns: Choice | None = None,
        u_columns: Choice | None = None,
        channels_last: bool | None = None,
    ) -> None:
        if window is not None:
            require_integer("dataset.window", window, 4)
        require_integer("dataset.size", size, 8, 1024)
        self.sides = [(x, x_columns), (u, u_columns)][: 1 if u is None else 2]
        self.groups, self.window, self.folds = groups, window, Folds(folds, fold)
        self.reader = Reader(size, window is not None, channels_last)

    def is_at_hand(self) -> bool:
        """Whether each side exists."""
        return all(files_at(split_path(path)[0])[1] for path, _ in self.sides)

    def load(self, seed: int) -> Data:
        """Check every value, and split the rows. What is large stays on the disk."""
        named = [split_path(text) for text in (self.groups, self.labels) if text]
        read = replace(self.reader, others=[(path.resolve(), key) for path, key in named])
        sources: Sequence[Source] = [read(*side) for side in self.sides]
        sources = paired_up(*sources) if len(sources) > 1 else sources
        if self.window:
            streams, encoders = _windows(sources, self.window), tuple[Any, ...]([None])
        else:
            sides = zip(sources, self.encoders, self.sides, strict=False)
            streams, encoders = zip(*(self._trials(s, e, c) for s, e, (_, c) in sides), strict=True)
        _check(sources, streams)
        source = max(sources, key=lambda each: len(each.files) > 1)
        windows = streams[0] if self.window else None
        groups, labels = self._groups(source, windows), self._labels(source, windows)
        every = groups or Groups(np.arange(len(streams[0])))
        train, validation, test = split(every, self.folds, seed, self.validated)
        if windows and not every.names:  # A window next to a held-out one may resemble it.
            train = train[~(np.isin(train + 1, test) | np.isin(train - 1, test))]
        elif windows:  # One at the border of two groups may hold samples of both.
            border = (np.diff(every.codes) != 0) & (np.diff(windows.starts[:, 0]) == 0)
            mixed = np.append(border, False) | np.append(False, border)
            train, test = (rows[~mixed[rows]] for rows in (train, test))
        if labels is not None and "labels" in self.asked and (labels < 0).any():
            log.warning("%d trials have no label, and are left out.", (labels < 0).sum())
            train, test = (rows[labels.numpy()[rows] >= 0] for rows in (train, test))
        padded = [isinstance(each, Padded) and not each.loops for each in (*streams, None)]
        return Data(
            StreamedRows.of(streams, train, labels),
            StreamedRows.of(streams, test, labels),
            {"rows": len(streams[0])},
            (encoders[0], (*encoders, None)[1]),
            validation=StreamedRows.of(streams, validation) if len(validation) else None,
            test_groups=groups and groups.codes[test],
            sounds=(padded[0], padded[1]),
            length=getattr(streams[0], "usual", None),
            channels=[sources[0].channels, sources[-1].channels if len(sources) > 1 else None],
            rates=[sources[0].rate, sources[-1].rate],
            held_out_groups=every.among(test),
        )

    def _groups(self, source: Source, windows: Windows | None) -> Groups | None:
        """What is held out whole: the user's groups, or else files, or blocks of time."""
        if self.groups is not None:
            return groups_of(self.groups, source, windows)
        rows = np.arange(len(source)) if windows is None else windows.starts[:, 0]
        files = [
            str(PurePosixPath(source.files[row]).with_suffix("")) for row in rows if source.files
        ]
        if max(MIN_GROUPS, self.folds.count or 0) <= len(set(files)) < len(files):
            return Groups.named(files)
        count = min(BLOCKS, len(rows) // 5)
        return None if windows is None else Groups(np.arange(len(rows)) * count // len(rows))

    def _labels(self, source: Source, windows: Windows | None) -> Tensor | None:
        """Each row's class from 0, or -1."""
        if self.labels is None:
            return None
        codes, classes = pd.factorize(marks_of(self.labels, source, windows), sort=True)
        if classes.dtype.kind == "f" and (classes % 1).any():
            raise InputError(f"{self.labels} holds quantities. Round them into a few classes.")
        if not 2 <= len(classes) <= np.sum(codes >= 0) / 2:
            raise InputError(
                f"{self.labels} has {len(classes):,} different labels for {np.sum(codes >= 0):,} "
                "rows. Give at least two classes, each with several rows."
            )
        return torch.from_numpy(codes)

    def _trials(self, source: Source, encoder: Encoder | None, columns: Choice | None) -> Any:
        """A table is encoded as ``fmca.FMCA`` does it, as is an array of one axis, or of text."""
        if source.recordings is not None:
            return _padded(source, self.loops), None
        array = source.array
        if array is None or array.ndim == 1 or (array.ndim == 2 and array.dtype.kind in "US"):
            table = _chosen(source, columns) if array is None else np.array(array)
            typed = as_columns(table, source.name)
            review(encoder := encoder or Encoder.fit(typed), typed)
            if not encoder.width:
                raise InputError(f"every column of {source.name} is constant. Give some that vary.")
            return encoder.encode(typed), encoder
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


class SignalFiles(PairedFiles):
    """Signals with no partner, to take views of. Its other arguments are those of ``PairedFiles``.

    Args:
        labels: an array or a table with the class of each row or recording. Some may lack one.
    """

    offers = frozenset({"signals", "labels"})
    validated, loops = 0, True

    def __init__(self, x: str, labels: str | None = None, **options: Any) -> None:
        super().__init__(x, None, **options)
        self.labels = labels

    def _trials(self, source: Source, encoder: Encoder | None, columns: Choice | None) -> Any:
        stream, _ = super()._trials(source, encoder, columns)
        if source.frame is not None or len(stream[np.arange(1)].shape) not in (2, 3):
            raise InputError(
                f"{source.name} holds no trials. Give (trials, channels, time), or a folder of "
                "them. Cut a continuous recording with dataset.window=SAMPLES."
            )
        return stream[:, None] if getattr(stream, "ndim", 0) == 2 else stream, None


def _chosen(source: Source, columns: Choice | None) -> pd.DataFrame:
    frame = source.frame
    assert frame is not None
    if columns is not None:
        frame = frame.iloc[:, select(columns, list(frame), split_path(source.name)[0])]
    elif counters := clocks_in(frame, continuous=False):
        log.warning(
            "The column %r of %s counts the rows, and is left out.", counters[0], source.name
        )
        frame = frame.drop(columns=counters)
    if incomplete := frame.isna().any(axis=1).sum():
        raise InputError(
            f"{incomplete:,} rows of {source.name} have a missing value. Fill them, or take them "
            "out of both sides."
        )
    return frame


def _padded(source: Source, loops: bool) -> Padded:
    assert source.recordings is not None
    lengths = [recording.shape[1] for recording in source.recordings]
    if max(lengths) > MOST_PADDING * np.median(lengths):
        longest = source.files[lengths.index(max(lengths))]
        raise InputError(
            f"{longest} has {max(lengths):,} samples, and the usual file "
            f"of {source.name} {np.median(lengths):,.0f}. All would be made as long. Cut it or "
            "take it out, or cut all into trials with dataset.window=SAMPLES."
        )
    is_sound = PurePosixPath(source.files[0]).suffix.lower() in SOUNDS
    return Padded(source.recordings, loops or not (is_sound or np.ptp(lengths)))


def _windows(sources: Sequence[Source], length: int) -> Any:
    sides = [source.recordings or [] for source in sources]
    for source, side in zip(sources, sides, strict=True):
        if not side:
            raise InputError(f"dataset.window cuts recordings, and {source.name} is none. Drop it.")
    if len(rates := {source.rate for source in sources if source.rate}) > 1:
        raise InputError(
            f"the sides have {min(rates):g} and {max(rates):g} samples a second. Resample one."
        )
    for place, (x, u) in enumerate(zip(sides[0], sides[-1], strict=False)):
        if x.shape[1] != u.shape[1] or len(sides[0]) != len(sides[-1]):
            found = (
                f"{s.files[place] if s.files else s.name}, one of {len(s)}, has {each.shape[1]:,}"
                for s, each in zip(sources, (x, u), strict=True)
            )
            raise InputError(
                f"the recordings differ in number or in length: {' samples, and '.join(found)}. "
                "Bring both sides to one rate, and cut them to the same times."
            )
    if left := sum(recording.shape[1] % length for recording in sides[0]):
        log.info("%d samples at the recordings' ends fill no window, and are left out.", left)
    return [Windows(side, length) for side in sides]


def _check(sources: Sequence[Source], streams: Sequence[Stream]) -> None:
    if len(streams[0]) != len(streams[-1]):
        raise InputError(
            f"{sources[0].name} has {len(streams[0]):,} rows and {sources[1].name} has "
            f"{len(streams[1]):,}. Rows with no names pair by their place, so give as many of each."
        )
    if len(streams[0]) < MIN_ROWS:
        raise InputError(
            f"there are {len(streams[0])} rows or windows. Networks need at least {MIN_ROWS}: give "
            "more, cut recordings with dataset.window=SAMPLES, or use fmca.FMCA. An array's first "
            "axis must be its trials, where MATLAB's is often the channels."
        )
    for source, stream in zip(sources, streams, strict=True):
        for numbers, block in blocks_of(stream, np.arange(len(stream))):
            if not (finite := block.isfinite().flatten(1).all(1)).all():
                raise InputError(
                    f"row or window {numbers[~finite.numpy()][0]} of {source.name}, counted from "
                    "0, has NaN or infinite values. Fill them, or take it out of both sides."
                )
