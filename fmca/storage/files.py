"""Writing files so that a crash or a full disk never spoils what was there."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fmca.errors import DamagedFileError, InputError, RunError


def write_atomically(
    path: str | os.PathLike[str], content: bytes | memoryview | str, flush: bool = True
) -> None:
    """Write to a neighbour and rename it over ``path``. ``flush`` waits for the disk first."""
    path = Path(path)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                if flush:
                    file.flush()
                    os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        locked = isinstance(error, PermissionError)  # Windows says so of a file that is open.
        remedy = "Close any program that has it open" if locked else "Free some space"
        raise RunError(
            f"could not write {path}: {error.strerror}.\n"
            f"Earlier files are intact. {remedy} or choose another place, then try again."
        ) from error


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write JSON atomically, with one top-level key a line to keep diffs short."""
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read_json(path: Path, newest: int, keys: Sequence[str] = ()) -> dict[str, Any]:
    """Read one of our JSON files, of any format version up to ``newest``. It must have ``keys``."""
    damaged = DamagedFileError(f"{path} is missing or damaged. Repeat the command that wrote it.")
    try:
        content: dict[str, Any] = json.loads(path.read_bytes())
        version = content["format"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise damaged from error
    require_format(path, version, newest)
    if not set(keys) <= content.keys():
        raise damaged
    return content


def require_format(path: str | os.PathLike[str], version: object, newest: int) -> None:
    """Refuse a stored file that a later release wrote."""
    if not isinstance(version, int) or version > newest:
        raise InputError(
            f"{path} has format {version}, newer than this fmca reads (up to {newest}). "
            "Upgrade fmca to open it."
        )
