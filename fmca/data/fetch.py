"""Fetching one large file over a line that stalls and breaks off."""

import hashlib
import http.client
import itertools
import ssl
import time
import urllib.error
import urllib.request
from collections.abc import Sequence
from http import HTTPStatus
from pathlib import Path

from fmca.console.progress import progress_bar

STALL_SECONDS = 30.0
TRIES, PAUSE_SECONDS = 4, 2.0  # Of each address, in a row, that bring no new byte.
BLOCK = 2**16


class FetchError(Exception):
    """The file did not arrive. The message is the last cause."""


def is_intact(path: Path, checksum: str | None) -> bool:
    """Whether the file is there, with this MD5 or SHA-256 if one is known."""
    if checksum is None or not path.is_file():
        return path.is_file()
    kind = "md5" if len(checksum) == 32 else "sha256"
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, lambda: hashlib.new(kind, usedforsecurity=False))
    return digest.hexdigest() == checksum


def fetch(addresses: Sequence[str], path: Path, checksum: str | None) -> None:
    """Fetch a file from any of its mirrors. What has arrived is kept, and a later call goes on."""
    partial = path.with_name(f"{path.name}.partial")
    partial.touch()
    most, failures = partial.stat().st_size, 0
    for address in itertools.cycle(addresses):
        try:
            _go_on(address, partial)
            if is_intact(partial, checksum):
                partial.replace(path)
                return
            partial.write_bytes(b"")
            cause = "what arrived does not match its checksum"
        except (
            urllib.error.URLError,
            http.client.HTTPException,
            ConnectionError,
            TimeoutError,
            ssl.SSLError,
        ) as error:
            cause = str(getattr(error, "reason", error)) or type(error).__name__
        size = partial.stat().st_size
        most, failures = max(most, size), 0 if size > most else failures + 1
        if failures >= TRIES * len(addresses):
            raise FetchError(cause)
        time.sleep(PAUSE_SECONDS * (failures // len(addresses)))


def _go_on(address: str, partial: Path) -> None:
    """Ask for the rest. A server that cannot start in the middle sends the whole again."""
    held = partial.stat().st_size
    request = urllib.request.Request(address, headers={"Range": f"bytes={held}-"} if held else {})
    try:
        reply = urllib.request.urlopen(request, timeout=STALL_SECONDS)
    except urllib.error.HTTPError as error:
        error.close()
        if error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:  # There is no rest.
            return
        raise
    place = held if reply.status == HTTPStatus.PARTIAL_CONTENT else 0
    total = None if reply.length is None else place + reply.length
    options = {"desc": partial.stem, "unit": "B", "unit_scale": True, "leave": False, "delay": 3}
    with (
        reply,
        partial.open("r+b") as file,
        progress_bar(total=total, initial=place, **options) as bar,
    ):
        file.seek(place)
        while block := reply.read1(BLOCK):
            bar.update(file.write(block))
        if total is not None and file.tell() < total:
            raise ConnectionError("the server broke off")
        file.truncate()
