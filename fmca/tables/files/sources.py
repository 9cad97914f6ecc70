"""A table file's bytes, unpacked, and what kind of file they are."""

import contextlib
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from xopen import xopen

from fmca.errors import InputError

MAX_TEXT_BYTES = 3 * 10**9  # Unpacked. A month of taxi trips has up to 2.7 GB.
MAX_HELD_BYTES = 500 * 10**6  # Of what is read into memory: Excel, or a packed binary file.
MAX_VALUES = 100_000_000  # Rows times chosen columns.
LONG_CELL, MAX_LONG_TEXT = 1000, 100 * 10**6  # Characters.
# How a file of each kind starts.
KINDS = {
    "Parquet": rb"PAR1",
    "Feather": rb"ARROW1\0\0",
    "Feather 1": rb"FEA1",
    "Arrow stream": rb"\xff{4}..\0\0",
    "Excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "SPSS": rb"\$FL[23]@",
    "npy": rb"\x93NUMPY",
    "JSON": rb'[\xbb-\xff]{,3}(?:[#/`][^\n]*\n)*[\s\0\[]*\{[\s\0]*"[^"]*"[\s\0]*:',
}
FORMATS = "a CSV, TSV, Excel, Parquet, Feather, Stata, SPSS, JSON Lines or .npy file"
TABLES = r"(?i)\.(csv|tsv|tab|parquet|xlsx?|feather|arrow|dta|z?sav|jsonl|ndjson|npy)$"


@dataclass(frozen=True)
class Source:
    """Where a table's bytes are.

    Attributes:
        path: the file.
        member: the table's name in it, if it is a zip archive.
        kind: one of ``KINDS``, or "text": by the first bytes, and not by the name.
        is_plain: whether the file is the table itself, and not packed.
    """

    path: Path
    member: str | None = None
    kind: str = "text"
    is_plain: bool = True

    @classmethod
    def at(cls, path: Path) -> "Source":
        """Find the table in a file. One that states a size past the limit is refused unread."""
        if not path.is_file():
            cause = "is not a plain file" if path.exists() else "does not exist"
            raise InputError(f"{path} {cause}. Give {FORMATS}.")
        with path.open("rb") as file:
            packed, size = file.read(1000), file.seek(0, io.SEEK_END)
            file.seek(max(size - 4, 0))  # gzip ends with the unpacked size, at most 1,032-fold.
            stated = int.from_bytes(file.read(), "little") * packed.startswith(b"\x1f\x8b")
        member, unzipped = _member(path) if re.match(b"PK[\x03\x05]", packed) else (None, 0)
        start = (source := cls(path, member)).start(1000)
        kind = next((k for k, mark in KINDS.items() if re.match(mark, start, re.DOTALL)), "text")
        if start != packed or kind in ("text", "JSON", "Excel"):
            limit = MAX_TEXT_BYTES if kind in ("text", "JSON") else MAX_HELD_BYTES
            require_size(path, max(size, unzipped, stated * (stated < 1100 * size)), limit)
        return replace(source, kind=kind, is_plain=start == packed)

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The unpacked bytes."""
        place: Any = zipfile.Path(self.path, self.member) if self.member else self.path
        with place.open("rb") as file:
            getattr(file, "raw", file).name = ""  # Or xopen would go by its suffix.
            with xopen(file, "rb", threads=0) as unpacked:
                yield unpacked

    def start(self, size: int) -> bytes:
        """The first of them."""
        with reporting_damage(self.path), self.open() as file:
            return file.read(size)

    def whole(self) -> Path | io.BytesIO:
        """A file that can be read in any order, as all but text need."""
        if self.is_plain:
            return self.path.resolve()
        content = self.start(MAX_HELD_BYTES + 1)
        require_size(self.path, len(content), MAX_HELD_BYTES)
        return io.BytesIO(content)


@contextlib.contextmanager
def reporting_damage(path: Path) -> Iterator[None]:
    """Turn a library's complaint about a file into a message. They raise a dozen kinds."""
    try:
        yield
    except (InputError, PermissionError, MemoryError, Warning):
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:200]
        raise InputError(f"{path} is damaged or cut short ({cause}). Save it again.") from error


def require_size(path: Path, size: int, limit: int) -> None:
    """Refuse a file that unpacks to too much."""
    if size > limit:
        raise InputError(
            f"{path} holds at least {size / 1e6:,.0f} MB, past the limit of {limit / 1e6:,.0f} MB "
            "for its kind. Save it as a plain Parquet file, or keep fewer rows."
        )


def require_values(path: Path, count: int, characters: int = 0) -> None:
    """Refuse too many chosen values, or values that are too long to be labels."""
    if count > MAX_VALUES:
        raise InputError(
            f"the chosen columns of {path} pass the limit of {MAX_VALUES:,} values. "
            "Choose fewer columns, or keep fewer rows."
        )
    if characters > max(MAX_LONG_TEXT, LONG_CELL * count):
        raise InputError(
            f"the chosen cells of {path} have {characters // count:,} characters on average, and "
            f"pass the limit of {MAX_LONG_TEXT // 10**6} MB for such text. Shorten those labels, "
            "or choose other columns."
        )


def _member(path: Path) -> tuple[str | None, int]:
    """The one table of a zip archive, and its size. A workbook is itself such an archive."""
    with reporting_damage(path), zipfile.ZipFile(path) as archive:
        members = {info.filename: info for info in archive.infolist()}
    if {"[Content_Types].xml", "mimetype"} & members.keys():
        return None, sum(info.file_size for info in members.values())
    files = [
        name
        for name in members
        if not (name.endswith("/") or name.startswith("__MACOSX"))
        and not PurePosixPath(name).name.lower().startswith((".", "readme", "licen"))
    ]
    tables = [name for name in files if re.search(TABLES, name)] or files
    if len(tables) != 1:
        listed = f" ({', '.join(map(repr, tables[:5]))})" if tables else ""
        raise InputError(f"{path} holds {len(tables)} tables{listed}. Unpack it, and give one.")
    if members[tables[0]].flag_bits & 1:
        raise InputError(f"{path} is locked with a password. Unpack it, and give the table.")
    return tables[0], members[tables[0]].file_size
