"""How a table was saved: its encoding, its separator, and which row is the header."""

import codecs
import csv
import fnmatch
import gzip
import io
import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import charset_normalizer

from fmca.errors import InputError

HEAD_BYTES = 1_000_000
HEAD_ROWS = 200
SEPARATORS = ("\t", ";", ",", "|", " ")
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
CODE_PAGES = (
    "cp1252",
    "utf-8",
    "cp1250",
    "cp1251",
    "mac_roman",
    "cp850",
    "cp932",
    "gb18030",
    "cp949",
)
KINDS = {b"PAR1": "parquet", b"PK\x03\x04": "xlsx", b"\xd0\xcf\x11\xe0": "xls"}


@dataclass(frozen=True)
class Layout:
    """A text table's form. ``header`` counts the rows above the names."""

    encoding: str
    separator: str
    header: int
    names: list[str]


def kind_of(path: Path) -> str:
    """One of ``KINDS``, or "text": by the file's first bytes, and not by its name."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    if not path.is_file():
        raise InputError(f"{path} is not a plain file. Give a CSV, TSV, Parquet or Excel file.")
    with path.open("rb") as file:
        return KINDS.get(file.read(4), "text")


def open_bytes(path: Path) -> IO[bytes]:
    """The file's bytes, through gzip if it is compressed."""
    with path.open("rb") as file:
        compressed = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if compressed else path.open("rb")  # type: ignore[return-value]


def split_rows(lines: IO[str], separator: str) -> Iterator[list[str]]:
    """The cells of each row."""
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")


def canonical(name: object) -> str:
    """A column's name, less what differs between two spellings of it: case and spacing."""
    text = unicodedata.normalize("NFKC", str(name)).casefold().replace("\ufeff", "")
    return re.sub(r"[\s_\u200b-]+", "_", text.strip()).strip("_") or text.strip()


def matches(pattern: str, names: Sequence[str]) -> list[int]:
    """The columns that a name or a pattern like ``fou_*`` selects. An exact name wins."""
    wanted, spelled = canonical(pattern), [canonical(name) for name in names]
    return (
        [i for i, name in enumerate(names) if name == pattern]
        or [i for i, name in enumerate(spelled) if name == wanted]
        or [i for i, name in enumerate(spelled) if name and fnmatch.fnmatchcase(name, wanted)]
    )


def find_header(rows: Sequence[Sequence[str]], wanted: Sequence[str]) -> tuple[int, int]:
    """The first row with the most wanted names, and then the most words; and how many it has."""
    some = wanted[:30]

    def merit(index: int) -> tuple[int, int]:
        words = [cell for cell in rows[index] if re.search(r"[^\d\s.,+\-eE]|^[eE]", cell)]
        cells = words if any("*" in name for name in some) and words else rows[index]
        return sum(bool(matches(name, cells)) for name in some), len(words)

    best = max(range(min(len(rows), 50)), key=merit)
    return best, merit(best)[0]


def sniff(path: Path, wanted: Sequence[str], encoding: str | None = None) -> Layout:
    """Find the layout in which the header has the wanted names, and the rows have its width."""
    try:
        with open_bytes(path) as file:
            head = file.read(HEAD_BYTES)
        encoding = encoding or _encoding(head, wanted)
        text = head.decode(encoding, errors="replace")
    except LookupError as error:
        raise InputError(f"{encoding!r} is not an encoding. Try utf-8 or cp1252.") from error
    except (gzip.BadGzipFile, EOFError) as error:
        raise InputError(f"{path} is a damaged gzip file. Fetch or make it again.") from error
    if not text.strip():
        raise InputError(f"{path} is empty. Give a table with a header and rows.")
    if text.rstrip("\0").count("\0") > 2:
        raise InputError(f"{path} is not a table. Give a CSV, TSV, Parquet or Excel file.")
    options = []
    for separator in SEPARATORS:
        try:
            rows = list(
                itertools.islice(split_rows(io.StringIO(text, newline=""), separator), HEAD_ROWS)
            )
        except csv.Error:
            continue
        header, found = find_header(rows, wanted)
        names = [name.strip() for name in rows[header]]
        width = _width(names)
        body = [row for row in rows[header + 1 :] if _width(row)]
        agree = sum(_width(row) <= width <= len(row) for row in body) > 0.8 * len(body)
        merit = (found, agree, min(width, 2) if separator != " " or found else 0)
        options.append((merit, Layout(encoding, separator, header, names[:width])))
    if not options:
        raise InputError(f"{path} has a quote that is never closed. Mend it.")
    return max(options, key=lambda option: option[0])[1]


def _width(cells: Sequence[str]) -> int:
    return max((i + 1 for i, cell in enumerate(cells) if cell.strip()), default=0)


def _encoding(head: bytes, wanted: Sequence[str]) -> str:
    for mark, encoding in BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        pass
    else:
        return "utf-8"
    # A code page is not marked. It changes how names are spelled and never a result, so take the
    # one that spells the wanted names.
    guess = charset_normalizer.from_bytes(head[:50_000]).best()
    pages = [*CODE_PAGES, *([guess.encoding] if guess else [])]
    stems = [canonical(name.strip("*")) for name in wanted if not name.isascii()]
    texts = {page: canonical(head[:50_000].decode(page, errors="replace")) for page in pages}
    return max(pages, key=lambda page: sum(stem in texts[page] for stem in stems))
