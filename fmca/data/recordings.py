"""Recordings made alike, and copied a piece at a time into one scratch file that is then mapped."""

import logging
import statistics
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fmca.data.formats import Recording, naming_damage
from fmca.errors import InputError, RunError
from fmca.tables.files.names import Choice, select

log = logging.getLogger(__name__)

PIECE = 4_000_000  # Values.
Signal = NDArray[np.float32]  # Of (channels, time).


def spooled(pieces: Iterable[NDArray[Any]], dtype: Any = np.float32) -> NDArray[Any]:
    """All the pieces' values, one after another, on the disk. The file goes with the array."""
    with tempfile.TemporaryFile() as file:
        for piece in pieces:
            _write(file, np.ascontiguousarray(piece, dtype))
        return np.asarray(np.memmap(file, dtype, "r")) if file.tell() else np.empty(0, dtype)


def _write(file: IO[bytes], piece: NDArray[Any]) -> None:
    try:
        file.write(piece.data)
        file.flush()
    except OSError as error:
        raise RunError(
            f"a copy of the data does not fit in {tempfile.gettempdir()} ({error.strerror}). Make "
            "room there, or point the environment variable TMPDIR elsewhere."
        ) from error


class Gathered(NamedTuple):
    """Recordings that are alike, each with its file; and any names, numbers and rate."""

    signals: list[Signal]
    files: list[Path]
    channels: list[str] | None
    numbers: list[int]
    rate: float | None


def gathered(recordings: Iterable[tuple[Path, Recording]], columns: Choice | None) -> Gathered:
    """All with the chosen channels of the first, at one rate."""
    files, shapes, rates, numbers, names = [], [], [], list[int](), list[str]()

    def pieces() -> Iterator[NDArray[Any]]:
        for file, recording in recordings:
            places = _channels(file, recording.names, columns, names)
            step, length = PIECE // len(recording.names) + 1, 0
            for start in range(0, recording.length, step):
                with naming_damage(file, "recording"):
                    piece = recording.read(start, min(start + step, recording.length))[places]
                if not np.isfinite(piece).all():
                    raise InputError(f"{file} has NaN or infinite values. Fill them, or cut it.")
                length += piece.shape[1]
                yield piece.T
            files.append(file)
            shapes.append((length, len(places)))
            rates.append(recording.rate)
            numbers.extend(() if recording.number is None else [recording.number])

    signals = _split(spooled(pieces()), shapes)
    channels = max(map(len, signals))
    for file, signal, rate in zip(files, signals, rates, strict=True):
        if len(signal) != channels and not (len(signal) == 1 and rate):  # Mono among stereo.
            raise InputError(
                f"{file} has {len(signal)} channels, and others have {channels}. Make them alike, "
                "or choose some with dataset.x_columns or dataset.u_columns."
            )
    if mono := sum(len(signal) < channels for signal in signals):
        log.warning("%d files of one channel are repeated on the others' %d.", mono, channels)
    rate = statistics.mode(filter(None, rates)) if any(rates) else None
    signals = _resampled(signals, rates, rate) if rate and len(set(rates)) > 1 else signals
    signals = [np.broadcast_to(signal, (channels, signal.shape[1])) for signal in signals]
    numbers *= len(numbers) == len(files)
    return Gathered(signals, files, names if all(names) else None, numbers, rate)


def _split(values: Signal, shapes: Sequence[tuple[int, int]]) -> list[Signal]:
    parts = np.split(values, np.cumsum([time * channels for time, channels in shapes])[:-1])
    return [part.reshape(shape).T for part, shape in zip(parts, shapes, strict=True)]


def _channels(file: Path, names: list[str], columns: Choice | None, first: list[str]) -> list[int]:
    """The places of a file's chosen channels, in the order of the ``first`` file's names."""
    places = list(range(len(names))) if columns is None else select(columns, names, file)
    chosen = [names[place] for place in places]
    first += chosen * (not first)
    if chosen == first or not (all(chosen) and all(first)):
        return places
    if odd := sorted(set(chosen) ^ set(first)):
        raise InputError(
            f"{file} and the first file differ in the channel {odd[0]!r}. Name those that all "
            "files have, with dataset.x_columns or dataset.u_columns."
        )
    return [names.index(name) for name in first]


def _resampled(signals: list[Signal], rates: Sequence[Any], usual: float) -> list[Signal]:
    from scipy.signal import resample_poly

    count = rates.count(usual)
    log.warning("%d files are resampled to the others' rate of %g.", len(rates) - count, usual)
    shapes = []

    def pieces() -> Iterator[NDArray[Any]]:
        for signal, rate in zip(signals, rates, strict=True):
            up, down = Fraction(usual / (rate or usual)).limit_denominator(1000).as_integer_ratio()
            piece = resample_poly(signal.T, up, down, padtype="line")
            shapes.append(piece.shape)
            yield piece

    return _split(spooled(pieces()), shapes)
