"""The checkpoint file: torch's zip archive, whose comment is a hash of all the bytes before it."""

import hashlib
import io
import zipfile
from pathlib import Path
from typing import Any

import torch

from fmca.errors import DamagedFileError
from fmca.storage.files import require_format, write_atomically

FORMAT = 3
MARK = b"sha256="
COMMENT = len(MARK) + 64  # Bytes.


def write(path: Path, checkpoint: dict[str, Any]) -> None:
    """Store it atomically. ``torch.load`` opens the file as it would any other."""
    buffer = io.BytesIO()
    torch.save(checkpoint, buffer)
    buffer.seek(-2, io.SEEK_END)  # An archive ends in its comment's length, and then the comment.
    buffer.write(COMMENT.to_bytes(2, "little"))
    buffer.write(_comment(buffer.getbuffer()))
    write_atomically(path, buffer.getbuffer())


def read(path: Path) -> dict[str, Any]:
    """Its tensors and plain values, on the CPU. ``torch.load`` alone would not notice damage."""
    content = path.read_bytes()
    try:
        if not content[-COMMENT:].startswith(MARK):
            content = _repacked(content)
        elif content[-COMMENT:] != _comment(memoryview(content)[:-COMMENT]):
            raise ValueError("its hash is wrong")
        checkpoint: dict[str, Any] = torch.load(io.BytesIO(content), "cpu", weights_only=True)
        version = checkpoint["format"]
    except Exception as error:  # Damage can raise any error, in zipfile, zlib, pickle or torch.
        raise DamagedFileError(
            f"{path} is damaged, or is not a checkpoint of an fmca module with only tensors and "
            "plain values. Give another."
        ) from error
    require_format(path, version, FORMAT)
    return checkpoint


def _comment(content: memoryview) -> bytes:
    return MARK + hashlib.sha256(content).hexdigest().encode()


def _repacked(content: bytes) -> bytes:
    """A file with no hash, such as one's own Trainer writes, through zipfile's checks.

    torch's reader would take a member whose entry is damaged for an empty one.
    """
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(buffer, "w") as sound:
        for name in source.namelist():
            sound.writestr(name, source.read(name))
    return buffer.getvalue()
