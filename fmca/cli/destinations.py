"""Checking where output will go, before the work that makes it."""

import tempfile
from collections.abc import Collection
from pathlib import Path

from fmca.errors import InputError


def check_destination(
    path: Path | None, taken: Collection[Path], suffixes: Collection[str] = ()
) -> None:
    """Refuse an input's or another output's place, an unknown suffix, or an unwritable place."""
    if path is None:
        return
    if any(path.resolve() == other.resolve() for other in taken):
        raise InputError(
            f"writing {path} would overwrite a file of this command. Choose another name."
        )
    if path.is_dir() or any(parent.is_file() for parent in path.parents):
        raise InputError(
            f"{path} cannot be a file: a folder or a file is in the way. Choose another."
        )
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(
            f"cannot tell the format of {path}. End it with one of {', '.join(suffixes)}."
        )
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    try:
        with tempfile.TemporaryFile(dir=folder, buffering=0) as trial:
            trial.write(b"\0")
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Choose another place."
        ) from error
