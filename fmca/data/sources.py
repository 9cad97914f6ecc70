"""One side of a user's data, whatever it is: an array, a table, recordings or pictures."""

import logging
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fmca.data import formats
from fmca.data.formats import Recording, naming_damage
from fmca.data.paths import files_at, listed, split_path
from fmca.data.picture_files import picture_suffixes, read_pictures
from fmca.data.recordings import PIECE, Signal, gathered, spooled
from fmca.errors import InputError
from fmca.networks.axes import require_time_last, without_spare_axis
from fmca.tables.arrays import Index
from fmca.tables.files.names import Choice, parts_of, select
from fmca.tables.files.opening import Form, NoHeaderError
from fmca.tables.files.reading import Request, read_table

log = logging.getLogger(__name__)

TABLES = {".csv", ".tsv", ".txt", ".dat", ".parquet", ".feather", ".xlsx"}
OTHER_PACE = 1.2  # The factor by which the steps of two clocks may differ.
SILENT = {".eeg", ".vmrk", ".fdt", ".json", ".md"}  # What lies beside recordings, and is none.


@dataclass(frozen=True)
class Source:
    """What a path holds. One of ``array``, ``frame`` and ``recordings`` is set.

    Attributes:
        name: for messages.
        array: rows along its first axis. A large one stays on the disk.
        recordings: each as (channels, time).
        files: for each row or recording of a folder, its file's path in that folder.
        numbers, channels, rate: of recordings whose files give them; see ``Gathered``.
    """

    name: str
    array: NDArray[Any] | None = None
    frame: pd.DataFrame | None = None
    recordings: Sequence[Signal] | None = None
    files: Sequence[str] = ()
    numbers: Sequence[int] = ()
    channels: list[str] | None = None
    rate: float | None = None

    def __len__(self) -> int:
        held = next(part for part in (self.array, self.frame, self.recordings) if part is not None)
        return len(held)

    def __getitem__(self, rows: Index) -> "Source":
        """Only these rows, of a folder or of a table."""
        return Source(
            self.name,
            None if self.array is None else self.array[rows],
            None if self.frame is None else self.frame.iloc[rows],
            None if self.recordings is None else [self.recordings[row] for row in rows],
            [self.files[row] for row in rows if self.files],
            [self.numbers[row] for row in rows if self.numbers],
            self.channels,
            self.rate,
        )


@dataclass(frozen=True)
class Reader:
    """How a data set's sides are read.

    Attributes:
        size: the side to which pictures are cropped.
        continuous: whether a side is recordings that will be cut into windows.
        channels_last: whether a second axis that is the longer is time; None refuses if it may be.
        others: the labels' and groups' paths, which are no part of a side; and their columns.
    """

    size: int = 32
    continuous: bool = False
    channels_last: bool | None = None
    others: Collection[tuple[Path, str | None]] = ()
    said: set[str] = field(default_factory=set, init=False)
    ticks: dict[tuple[Path, str], tuple[float, Path]] = field(default_factory=dict, init=False)

    def __call__(self, text: object, columns: Choice | None = None) -> Source:
        """Open one side, with those of its ``columns`` or channels."""
        path, key = split_path(text)
        folder, files = files_at(path)
        if not files:
            raise InputError(f"there is no file or folder {path}, or it is empty. Check the path.")
        if path.is_file() and path.suffix.lower() not in formats.SOUNDS | formats.OF_MNE:
            if path.suffix.lower() in formats.ARRAYS:
                return self._array(str(text), formats.open_array(path, key), columns)
            if not self.continuous:
                frame = read_frame(path)
                return Source(str(path), frame=frame.drop(columns=self._marks(path, frame)))
        elif not path.is_file():
            files = self._of_one_kind(path, files)
        if files[0].suffix.lower() in picture_suffixes():
            found = Source(str(path), array=read_pictures(files, [self.size] * 2)[1])
        else:
            opened = (
                (file, each) for file in files for each in self._open(file, path, key, columns)
            )
            signals, files, channels, numbers, rate = gathered(opened, columns)
            found = Source(str(path), None, None, signals, (), numbers, channels, rate)
        return replace(found, files=[file.relative_to(folder).as_posix() for file in files])

    def _marks(self, side: Path, frame: pd.DataFrame) -> list[str]:
        """The columns of a side's own tables that hold its labels or groups."""
        keys = [key for path, key in self.others if key and path == side.resolve()]
        return [frame.columns[place] for key in keys for place in select(key, list(frame), side)]

    def _of_one_kind(self, path: Path, files: list[Path]) -> list[Path]:
        """Those of the kind that has most. Tables come last, as they may describe the others."""
        files = [file for file in files if file.resolve() not in dict(self.others)]
        kinds = formats.SOUNDS, formats.OF_MNE, formats.ARRAYS, picture_suffixes(), TABLES
        *kinds_found, tables = ([f for f in files if f.suffix.lower() in kind] for kind in kinds)
        most = max(kinds_found, key=len)
        if not (chosen := tables if len(tables) > 3 * len(most) else most):
            raise InputError(f"{path} holds no recordings, arrays, pictures or tables. Check it.")
        if rest := sorted(f.name for f in {*files} - {*chosen} if f.suffix.lower() not in SILENT):
            log.warning("In %s, files of other kinds are left out: %s.", path, listed(rest))
        return chosen

    def _array(self, name: str, array: Any, columns: Choice | None) -> Source:
        if not isinstance(array, np.ndarray) and array.ndim:  # That of an HDF5 file.
            step, whole = PIECE * len(array) // max(array.size, 1) + 1, array
            pieces = (whole[start : start + step] for start in range(0, len(whole), step))
            array = spooled(pieces, whole.dtype).reshape(whole.shape)
        array = self._time_last(np.asanyarray(array), name)
        if self.continuous:
            recordings = list(array) if array.ndim == 3 else [_recording(array, name)]
            if columns is not None:
                opened = ((Path(name), Recording.of(each)) for each in recordings)
                recordings = gathered(opened, columns).signals
            return Source(name, recordings=recordings)
        if columns is not None and array.ndim > 1:
            places = select(columns, [""] * array.shape[1], Path(name))
            shape = len(array), len(places), *array.shape[2:]
            array = spooled((row[places] for row in array), array.dtype).reshape(shape)
        return Source(name, array=array)

    def _time_last(self, array: NDArray[Any], name: str) -> NDArray[Any]:
        array = without_spare_axis(array)
        if self.channels_last is None and array.dtype.kind in "biuf":
            fix = "dataset.channels_last=true does so, and false keeps it as it is."
            require_time_last(array, name, fix)
        turned = self.channels_last and array.ndim == 3 and array.shape[1] > array.shape[2]
        return array.swapaxes(1, 2) if turned else array

    def _open(
        self, file: Path, side: Path, key: str | None, columns: Choice | None
    ) -> Iterator[Recording]:
        suffix, spare = file.suffix.lower(), list[str]()
        with naming_damage(file, f"{suffix[1:].upper()} file"):
            if suffix in formats.SOUNDS:
                opened = [formats.open_sound(file)]
            elif suffix in formats.OF_MNE:
                opened, spare = formats.open_by_mne(file)
            elif suffix in formats.ARRAYS:
                array = self._time_last(np.asanyarray(formats.open_array(file, key)), str(file))
                each = array if array.ndim == 3 else [_recording(array, str(file))]
                opened = list(map(Recording.of, each))
            else:
                frame = read_frame(file)
                frame = frame.drop(columns=self._marks(side, frame))
                spare = clocks_in(frame, continuous=True)
                self._require_one_pace(frame[spare], file, side)
                opened = [_of_table(file, frame, spare, columns)]
        # A clock or a trigger is a channel only for one who names it.
        spare = [name for name in spare if name not in parts_of(columns or ())]
        if new := [name for name in spare if name not in self.said and columns is None]:
            log.warning("A clock or a trigger is no channel, and is left out: %s.", listed(new))
            self.said.update(new)
        return (_without(each, spare) for each in opened)

    def _require_one_pace(self, clocks: pd.DataFrame, file: Path, side: Path) -> None:
        """A clock's unit is not known, so a table cannot be resampled as other files are."""
        for name, clock in clocks.items():
            if not (tick := _tick(clock)) > 0:
                continue
            usual, first = self.ticks.setdefault((side, name), (tick, file))
            if max(tick, usual) > OTHER_PACE * min(tick, usual):
                raise InputError(
                    f"the clock {name!r} goes in steps of {tick:.3g} in {file}, and of {usual:.3g} "
                    f"in {first}. Resample the files to one rate. If only its unit differs, "
                    "convert that column, or delete it."
                )


def _tick(clock: pd.Series) -> float:
    """The usual step; 0 for a column that rises unevenly, and need be no clock."""
    dated = clock.dtype.kind in "mM"
    times = (clock - clock.min()).dt.total_seconds() if dated else clock.astype(float)
    low, high = (steps := times.diff()).quantile([0.05, 0.95])
    if high < OTHER_PACE * low:
        return float(steps.median())
    span = min(len(clock) // 4, 500)  # Over so many rows, rounding and jitter even out.
    timely = dated or re.search(r"^t$|time|stamp|clock|sec", str(clock.name).lower())
    return float(times.diff(span).median() / span) if timely and span > 100 else 0


def _recording(array: NDArray[Any], name: str) -> NDArray[Any]:
    """Of a single recording's two axes, the longer is time."""
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2) or not array.size:
        raise InputError(
            f"{name} is {array.dtype} of shape {array.shape}, and no recording. Give numbers "
            "alone, with a column or a row for each channel."
        )
    array = np.atleast_2d(array)
    return array if array.shape[1] > len(array) else array.T


def _of_table(
    file: Path, frame: pd.DataFrame, clocks: list[str], columns: Choice | None
) -> Recording:
    names = list(frame)
    chosen = names if columns is None else [names[i] for i in select(columns, names, file)]
    values = frame.apply(pd.to_numeric, errors="coerce")
    if odd := [name for name in chosen if name not in clocks and values[name].isna().any()]:
        raise InputError(
            f"the column {odd[0]!r} of {file} has text or missing values. Fill them, or choose "
            "the channels with dataset.x_columns or dataset.u_columns."
        )
    return Recording.of(values.to_numpy(float).T, names)


def _without(recording: Recording, spare: list[str]) -> Recording:
    kept = [place for place, name in enumerate(recording.names) if name not in spare]
    names = [recording.names[place] for place in kept]
    return recording._replace(names=names, read=lambda *span: recording.read(*span)[kept])


def read_frame(file: Path) -> pd.DataFrame:
    """All of a table's columns, with NaN where a value is missing. It need have no header."""
    request = Request(["*"], pairwise=True)
    try:
        return read_table(file, request, Form()).frame
    except NoHeaderError:
        return read_table(file, request, Form(no_header=True)).frame


def clocks_in(frame: pd.DataFrame, continuous: bool) -> list[str]:
    """The columns that count the rows, or in a ``continuous`` recording tell the time."""

    def is_clock(column: pd.Series) -> bool:
        if column.dtype.kind in "mM":
            return continuous
        steps = np.diff(column.to_numpy(float)) if column.dtype.kind in "iuf" else np.zeros(1)
        if len(steps) < 10 or not (steps > 0).any():
            return False
        even = np.isclose(steps, np.median(steps), rtol=0.01, atol=0).mean() > 0.9
        rising = (steps >= 0).all() and (steps > 0).sum() > 5
        return bool((even and np.median(steps) > 0) or (continuous and rising))

    clocks = [name for name, column in frame.items() if is_clock(column)]
    return clocks if len(clocks) < frame.shape[1] else []
