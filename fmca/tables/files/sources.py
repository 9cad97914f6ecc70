"""A table file's bytes, out of gzip, bzip2, xz or zip, and within the limits on size."""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from fmca.errors import InputError

MAX_TEXT_BYTES = 2 * 10**9  # Unpacked.
MAX_HELD_BYTES = 500 * 10**6  # Of what is read into memory: Excel, or a packed binary file.
MAX_GZIP_RATIO = 1100  # Deflate packs at most 1,032 to 1, so a larger stated size is damage.
# How a file of each kind starts.
KINDS = {
    "Parquet": rb"PAR1",
    "Feather": rb"ARROW1\0\0|FEA1",
    "xlsx": rb"PK\x03\x04",
    "xls": rb"\xd0\xcf\x11\xe0",
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "SPSS": rb"\$FL[23]@",
    "npy": rb"\x93NUMPY",
    "JSON": rb'(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?(?:[#/`].*\n)*[\s\0\[]*\{[\s\0]*"[^"]*"[\s\0]*:',
}
FORMATS = "a CSV, TSV, Excel, Parquet, Feather, Stata, SPSS, JSON Lines or .npy file"
TABLES = {".csv", ".tsv", ".tab", ".parquet", ".xlsx", ".xls"}
TABLES |= {".feather", ".arrow", ".dta", ".sav", ".zsav", ".jsonl", ".ndjson", ".npy"}
UNPACKERS: dict[tuple[bytes, ...], Any] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ\0",): lzma.open,
}
# What the unpackers raise on a damaged file, besides an OSError.
DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)


@dataclass(frozen=True)
class Source:
    """Where a table's bytes are.

    Attributes:
        path: the file.
        member: the table's name in it, if it is a zip archive.
        kind: one of ``KINDS``, or "text": by the first bytes, and not by the name.
    """

    path: Path
    member: str | None = None
    kind: str = "text"

    @classmethod
    def at(cls, path: Path) -> "Source":
        """Find the table in a file."""
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the path.")
        if not path.is_file():
            raise InputError(f"{path} is not a plain file. Give {FORMATS}.")
        with path.open("rb") as file:
            zipped = file.read(2) == b"PK" and file.read(2) in (b"\x03\x04", b"\x05\x06")
        source = cls(path, _member(path) if zipped else None)
        with source.open() as file:
            return replace(source, kind=_kind(file))

    @property
    def is_plain(self) -> bool:
        """Whether the file is the table itself, and not packed."""
        with self.path.open("rb") as file:
            return self.member is None and _kind(file) == self.kind

    @contextlib.contextmanager
    def open(self, limit: int | None = None) -> Iterator[IO[bytes]]:
        """The unpacked bytes. A file whose size is not stated in it is refused once it is past."""
        with reporting_damage(self.path), contextlib.ExitStack() as stack:
            file: Any = stack.enter_context(self.path.open("rb"))
            size = self.path.stat().st_size
            if self.member is not None:
                archive = stack.enter_context(zipfile.ZipFile(file))
                size = archive.getinfo(self.member).file_size
                file = stack.enter_context(archive.open(self.member))
            start = file.read(10)
            require_size(self.path, size, limit)
            if start.startswith(b"\x1f\x8b") and self.member is None and size > 18:
                file.seek(-4, io.SEEK_END)  # gzip ends with the unpacked size, modulo 2³².
                stated = int.from_bytes(file.read(4), "little")
                require_size(self.path, stated * (stated < MAX_GZIP_RATIO * size), limit)
            file.seek(0)
            for marks, unpack in UNPACKERS.items():
                if start.startswith(marks):
                    file = io.BufferedReader(
                        _Limited(stack.enter_context(unpack(file)), self.path, limit)
                    )
            yield file

    def whole(self) -> IO[bytes]:
        """A file that can be read in any order, as all but text need."""
        if self.is_plain:
            return self.path.open("rb")
        with self.open(MAX_HELD_BYTES) as unpacked:
            return io.BytesIO(unpacked.read())


def _kind(file: IO[bytes]) -> str:
    start = file.read(1000)
    return next((kind for kind, mark in KINDS.items() if re.match(mark, start)), "text")


class _Limited(io.RawIOBase):
    def __init__(self, file: IO[bytes], path: Path, limit: int | None) -> None:
        self.file, self.path, self.limit, self.count = file, path, limit, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self.file.read(len(buffer))
        buffer[: len(data)] = data
        self.count += len(data)
        require_size(self.path, self.count, self.limit)
        return len(data)


@contextlib.contextmanager
def reporting_damage(path: Path, *more: type[Exception]) -> Iterator[None]:
    """Turn a reader's complaints about a file, and any ``more``, into a message."""
    complaints: tuple[type[Exception], ...] = (*DAMAGE, OSError, *more)
    try:
        yield
    except (InputError, PermissionError, Warning):
        raise
    except complaints as error:
        cause = str(error).strip().partition("\n")[0][:200]
        raise InputError(f"{path} is damaged or cut short ({cause}). Save it again.") from error


def require_size(path: Path, size: int, limit: int | None) -> None:
    """Refuse a file that unpacks to too much."""
    if limit is not None and size > limit:
        raise InputError(
            f"{path} holds at least {size / 1e6:,.0f} MB, past the limit of {limit / 1e6:,.0f} MB "
            "for its kind. Save it as a plain Parquet file, or keep fewer rows."
        )


def _member(path: Path) -> str | None:
    """The one table of a zip archive; None if the archive is itself an Excel file."""
    with reporting_damage(path, ValueError), zipfile.ZipFile(path) as archive:
        members = {info.filename: info for info in archive.infolist()}
    if "[Content_Types].xml" in members:
        return None
    if "mimetype" in members:
        raise InputError(f"{path} is an OpenDocument file. Save it as .xlsx or CSV.")
    files = [
        name
        for name in members
        if not name.endswith("/")
        and not name.startswith("__MACOSX")
        and not PurePosixPath(name).name.lower().startswith((".", "readme", "licen"))
    ]
    tables = [name for name in files if PurePosixPath(name).suffix.lower() in TABLES] or files
    if len(tables) != 1:
        listed = f" ({', '.join(map(repr, tables[:5]))})" if tables else ""
        raise InputError(f"{path} holds {len(tables)} tables{listed}. Unpack it, and give one.")
    if members[tables[0]].flag_bits & 1:
        raise InputError(f"{path} is locked with a password. Unpack it, and give the table.")
    return tables[0]
