"""Opening one file of numbers. Each format is a library's job."""

import contextlib
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fmca.errors import InputError

SOUNDS = {".wav", ".flac", ".ogg", ".opus", ".mp3", ".aif", ".aiff", ".au", ".caf", ".w64"}
OF_MNE = {".edf", ".bdf", ".gdf", ".fif", ".vhdr", ".set"}
ARRAYS = {".npy", ".npz", ".h5", ".hdf5", ".mat"}
UNSTATED = 0x7FFFF000  # From here on, a WAV file's size is what a writer to a pipe puts there.


class Recording(NamedTuple):
    """A continuous recording that is not read yet.

    Attributes:
        names: of its channels; empty for one that has none.
        read: from a first and a last sample, the values as (channels, time).
        rate: its samples a second, if the file says.
        number: that of an epoch, which it keeps when others are dropped.
    """

    names: list[str]
    length: int
    read: Callable[[int, int], NDArray[Any]]
    rate: float | None = None
    number: int | None = None

    @classmethod
    def of(cls, array: Any, names: list[str] | None = None) -> "Recording":
        """Of an array of (channels, time)."""
        return cls(names or [""] * len(array), array.shape[1], lambda a, b: array[:, a:b])


@contextlib.contextmanager
def naming_damage(file: Path, what: str) -> Iterator[None]:
    """A library's errors, as bad input. They are of a dozen kinds."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        reason = str(error).partition("\n")[0].rstrip(".")
        raise InputError(
            f"{file} is not a readable {what} ({reason}). Replace it, or take it out."
        ) from error


def open_sound(file: Path) -> Recording:
    """With values from -1 to 1."""
    import soundfile

    content, facts = None, soundfile.info(file)
    if not facts.frames:  # Some writers to a pipe state a size of 0.
        content = file.read_bytes().replace(b"data" + bytes(4), b"data" + 4 * b"\xff", 1)
        facts = soundfile.info(io.BytesIO(content))
    cut = re.search(r"^data *: (\d+) \(should be (\d+)\)", facts.extra_info, re.MULTILINE)
    if not facts.frames or (cut and int(cut[2]) < int(cut[1]) < UNSTATED):
        raise ValueError("it is empty, or cut short")

    def read(start: int, stop: int) -> NDArray[Any]:
        with soundfile.SoundFile(io.BytesIO(content) if content else file) as sound:
            if start:
                sound.seek(start)
            return np.asarray(sound.read(stop - start, "float32", always_2d=True).T)

    return Recording([""] * facts.channels, facts.frames, read, facts.samplerate)


def open_by_mne(file: Path) -> tuple[list[Recording], list[str]]:
    """A recording, or each of a file's epochs; and the names of the channels that are triggers."""
    try:
        import mne
    except ImportError as error:
        raise InputError(f"{file} needs MNE to read it: pip install mne") from error

    epochs = file.stem.endswith(("-epo", "_epo"))
    held = (mne.read_epochs if epochs else mne.io.read_raw)(file, verbose="error")
    names, rate = held.ch_names, held.info["sfreq"]
    kinds = zip(names, held.get_channel_types(), strict=True)
    triggers = [name for name, kind in kinds if kind == "stim"]
    if epochs:
        trials = zip(held.get_data(), held.selection.tolist(), strict=True)
        return [Recording.of(x, names)._replace(rate=rate, number=n) for x, n in trials], triggers

    def read(start: int, stop: int) -> NDArray[Any]:
        return np.asarray(held.get_data(start=start, stop=stop, verbose="error"))

    return [Recording(names, held.n_times, read, rate)], triggers


def open_array(file: Path, key: str | None) -> Any:
    """That of a .npy or an HDF5 file stays on the disk."""
    import h5py
    import scipy.io

    try:
        if file.suffix.lower() in (".npy", ".npz"):
            stored = np.load(file, mmap_mode="r", allow_pickle=False)
            if isinstance(stored, np.ndarray):
                return stored
            with stored:
                return stored[_key(file, key, stored.files)]
        if not h5py.is_hdf5(file):
            name = _key(file, key, [name for name, *_ in scipy.io.whosmat(file)])
            return scipy.io.loadmat(file, variable_names=[name], squeeze_me=True)[name]
        opened, names = h5py.File(file), list[str]()
        opened.visit(names.append)
        arrays = [n for n in names if isinstance(opened[n], h5py.Dataset) and n[0] != "#"]
        array = opened[_key(file, key and key.lstrip("/"), arrays)]
        if h5py.check_string_dtype(array.dtype):
            return array.asstr()[()].astype(str)
        return array[()].T.squeeze() if file.suffix.lower() == ".mat" else array  # As in MATLAB.
    except InputError:
        raise
    except (
        *(OSError, ValueError, TypeError, EOFError, MemoryError),
        *(zipfile.BadZipFile, zlib.error, scipy.io.matlab.MatReadError),
    ) as error:
        raise InputError(
            f"{file} is damaged, is too large for the memory, or holds Python objects. Save plain "
            "numbers with np.save, or labels after astype(str)."
        ) from error


def _key(file: Path, key: str | None, names: list[str]) -> str:
    if key in names or (key is None and len(names) == 1):
        return key or names[0]
    raise InputError(f"{file} holds the arrays {', '.join(names[:20])}. Name one, as {file}:KEY.")
