"""One side of a user's paired data: an array, a table, or a folder of pictures or of sounds."""

import warnings
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.io import wavfile

from fmca.data.pictures import MAX_BYTES, files_in, picture_files, read_pictures
from fmca.errors import InputError
from fmca.networks.conform import as_samples
from fmca.tables.files.reading import Form
from fmca.tables.files.selection import read_selection


@dataclass(frozen=True)
class Source:
    """What a path holds. One of ``array``, ``frame`` and ``sounds`` is set.

    Attributes:
        name: for messages.
        array: rows along its first axis. That of a .npy file stays on the disk.
        sounds: each as (channels, time).
        files: those of a folder, in the order of the rows.
    """

    name: str
    array: NDArray[Any] | None = None
    frame: pd.DataFrame | None = None
    sounds: Sequence[NDArray[np.float32]] | None = None
    files: Sequence[Path] = ()


def split_path(text: object) -> tuple[Path, str | None]:
    """The file or the folder, and the key of ``FILE.npz:KEY``."""
    file, colon, key = str(text).partition(".npz:")
    return Path(f"{file}.npz" if colon else file).expanduser(), key if colon else None


def read_source(text: object, size: int) -> Source:
    """Open one side. Pictures are cropped to squares of this ``size``."""
    path, key = split_path(text)
    if path.is_dir():
        sounds = files_in(path, {".wav"})
        return _sounds(path, sounds) if sounds else _pictures(path, size)
    if not path.is_file():
        raise InputError(f"there is no file or folder {path}. Check the path.")
    if path.suffix.lower() == ".wav":
        return _sounds(path, [path])
    if path.suffix.lower() in (".npy", ".npz"):
        return Source(str(text), array=_array(path, key))
    table = read_selection(path, ["*"], Form())
    if table.dropped:
        raise InputError(
            f"{table.dropped:,} rows of {path} have a missing value, and rows pair by their place. "
            "Fill them, or take them out of both sides."
        )
    return Source(str(path), frame=table.frame)


def _array(path: Path, key: str | None) -> NDArray[Any]:
    try:
        stored = np.load(path, mmap_mode="r", allow_pickle=False)
        if isinstance(stored, np.ndarray):
            return stored
        with stored:
            if key in stored.files or (key is None and len(stored.files) == 1):
                return np.asarray(stored[key or stored.files[0]])
            names = ", ".join(stored.files)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is damaged, or holds Python objects. Save plain numbers with np.save."
        ) from error
    raise InputError(f"{path} holds the arrays {names}. Name one, as {path}:KEY.")


def _pictures(folder: Path, size: int) -> Source:
    files = picture_files(folder)
    _require_room(folder, len(files) * 3 * size**2, "Lower dataset.size")
    pictures = dict(read_pictures(files, (3, size, size), skip=False))
    images = np.stack([picture.numpy() for picture in pictures.values()])
    grey = (images == images[..., :1]).all()
    return Source(str(folder), array=images[..., :1].copy() if grey else images, files=files)


def _sounds(path: Path, files: Sequence[Path]) -> Source:
    _require_room(path, 2 * sum(file.stat().st_size for file in files), "Save it as a .npy file")
    rates, sounds = [], []
    for file in files:
        try:
            with warnings.catch_warnings(action="ignore"):
                warnings.filterwarnings("error", ".*(EOF|end of file)")
                rate, values = wavfile.read(file)
            if not len(values) or not np.isfinite(values).all():
                raise ValueError("it has no samples, or NaN")
        except Exception as error:  # scipy lets struct's errors and others through.
            raise InputError(
                f"{file} is not a readable WAV file ({error}). Replace it, or take it out of both "
                "sides."
            ) from error
        rates.append(rate)
        sounds.append(as_samples(values).reshape(len(values), -1).T)
        if rate != rates[0]:
            raise InputError(
                f"{file} has {rate} samples a second, and {files[0].name} has {rates[0]}. Resample "
                "them to one rate."
            )
    channels = max(map(len, sounds))
    if odd := [
        file for file, sound in zip(files, sounds, strict=True) if len(sound) not in (1, channels)
    ]:
        raise InputError(
            f"{odd[0]} has fewer than the others' {channels} channels. Make them alike."
        )
    return Source(
        str(path), sounds=[np.broadcast_to(s, (channels, s.shape[1])) for s in sounds], files=files
    )


def _require_room(path: Path, size: int, fix: str) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{path} passes the limit of {MAX_BYTES // 10**9} GB in memory. {fix}.")
