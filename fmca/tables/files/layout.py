"""How a text table was saved: its encoding, its separator, and where its rows start."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

from fmca.errors import InputError
from fmca.tables.files import header as headers
from fmca.tables.files.header import Header
from fmca.tables.files.names import canonical
from fmca.tables.files.sources import FORMATS, Source

HEAD_BYTES = (10**6, 5 * 10**7)  # The second is read if the first is all preamble.
COMMENTS, KEPT_COMMENTS = rb"(?:#[^\r\n]*+\r?\n)", 200  # At the start of a long run of them.
PAST_COMMENTS = re.compile(rb"\n[^#]"), re.compile(rb"\r[^\n]")  # As one, they are 5 times slower.
PREAMBLE = 10  # More lines than this may be a table.
LINES_BELOW = 200
JUDGED_CHARACTERS = 200_000
MAX_LINE = 10_000_000  # Characters.
SEPARATORS = ("\t", ";", ",", "|", " ")
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
CODE_PAGES = (
    *("cp1252", "utf-8", "cp1250", "cp1251", "mac_roman"),
    *("cp850", "cp932", "gb18030", "cp949"),
)


@dataclass(frozen=True)
class Layout:
    """A text table's form.

    Attributes:
        encoding: of its text.
        separator: of its rows' cells.
        start: how many lines lie above its rows, the header's too.
        header: its names.
        borrowed: whether the names have another separator than the rows.
    """

    encoding: str
    separator: str
    start: int
    header: Header
    borrowed: bool = False


def lines_of(path: Path, text: IO[str]) -> Iterator[str]:
    """Each line. One that is too long is refused before it fills the memory."""
    while line := text.readline(MAX_LINE):
        if len(line) == MAX_LINE:
            raise InputError(
                f"{path} has a line of more than {MAX_LINE:,} characters. Give one row a line."
            )
        yield line


def split_rows(lines: Iterable[str], separator: str) -> Any:
    """A reader of each row's cells. Where spaces separate them, so do tabs."""
    if separator == " ":
        lines = (line.replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")


def sniff(
    source: Source, wanted: Sequence[str], encoding: str | None = None, no_header: bool = False
) -> Layout:
    """Find the layout in which the header has the wanted names, and the rows have its width."""
    wanted = [name for name in wanted if name != "*"]  # Any line of words has that.
    wanted = [] if no_header else wanted
    for size in HEAD_BYTES:
        with source.open() as file:
            head, elided = _head(file, size)
        encoding = encoding or encoding_of(head, wanted)
        lines = _lines(source, head, encoding)
        options = _of_data(lines, encoding) if no_header else _of_names(lines, wanted, encoding)
        best = _likeliest(list(options))
        sure = (
            best and best.header.fits and (best.header.found or best.header.is_data or not wanted)
        )
        if sure or len(head) < size:
            break
    if best is None:
        raise InputError(f"{source.path} has no rows that can be read. Check its quotes.")
    if best.start > KEPT_COMMENTS:
        header = replace(best.header, skipped=best.header.skipped + elided)
        return replace(best, start=best.start + elided, header=header)
    return best


def _head(file: IO[bytes], size: int) -> tuple[bytes, int]:
    """The first bytes, less the middle of a long run of comments, and how many lines that has."""
    head = bytearray(file.read(size))
    first = re.match(COMMENTS + b"{%d}" % KEPT_COMMENTS, head)
    if not first:
        return bytes(head), 0
    start, elided = first.end(), 0
    for _ in range(HEAD_BYTES[-1] // size):
        others = (pattern.search(head, start - 1) for pattern in PAST_COMMENTS)
        last = min(other.start() if other else len(head) for other in others)
        end = head.rfind(b"\n", start - 1, max(start, last - 100 * KEPT_COMMENTS)) + 1
        if end == start:
            break
        elided += head.count(b"\n", start, end)
        head[start:] = head[end:] + file.read(end - start)
    return bytes(head), elided


def _likeliest(options: list[Layout]) -> Layout | None:
    """Of two tables that share their names, it is the first, though the other has more."""
    if (best := max(options, key=_merit, default=None)) is None:
        return None
    alike = (
        other
        for other in options
        if _merit(other)[:-3] == _merit(best)[:-3]
        and other.start < best.start - PREAMBLE
        and len({*other.header.names} & {*best.header.names} - {""}) > 1
    )
    return next(alike, best)


def _merit(layout: Layout) -> tuple[int, ...]:
    """Any text splits at its spaces, so they count for less than another separator."""
    header, spaces = layout.header, layout.separator == " "
    first, fits, columns, *rest = header.merit
    if spaces and not (header.found or header.is_data or header.names[:1] == ["1"]):
        columns -= 1
    return first, fits, columns, not layout.borrowed, not (spaces and columns > 1), *rest


def _lines(source: Source, head: bytes, encoding: str) -> list[str]:
    try:
        text = head.decode(encoding, errors="replace")
    except (LookupError, UnicodeError) as error:
        raise InputError(f"{encoding!r} is not an encoding. Try utf-8 or cp1252.") from error
    if not text.strip():
        raise InputError(f"{source.path} is empty. Give a table with a header and rows.")
    if text.rstrip("\0").count("\0") > 2:
        raise InputError(f"{source.path} is not a table. Unpack or convert it: give {FORMATS}.")
    return list(itertools.islice(lines_of(source.path, io.StringIO(text, newline="")), 2_000_000))


def _first_rows(
    lines: list[str], wanted: Sequence[str]
) -> Iterator[tuple[int, int, str, list[str]]]:
    """For each line that may start the table and each separator: its span, and its cells."""
    likely = headers.likely_lines(lines, wanted)
    for line in likely[: len(_within(lines[line] for line in likely))]:
        for separator in SEPARATORS:
            reader = split_rows(lines[line : line + LINES_BELOW], separator)
            try:
                row = next(reader)
            except csv.Error:
                continue
            if headers.width_of(row):
                yield line, line + reader.line_num, separator, row


def _within(lines: Iterable[str]) -> list[str]:
    """The first lines: all, but of very long ones only a few."""
    kept, size = [], 0
    for line in lines:
        kept.append(line)
        if (size := size + len(line)) > JUDGED_CHARACTERS and len(kept) > 3:
            break
    return kept


def _below(lines: list[str], start: int, separator: str) -> list[list[str]]:
    rows: list[list[str]] = []
    reader = split_rows(_within(lines[start : start + LINES_BELOW]), separator)
    try:
        for row in reader:
            rows += [row] if row else []
            if len(rows) > headers.BODY_ROWS and not headers.COMMENT.match(
                rows[-headers.BODY_ROWS][0]
            ):
                break
    except csv.Error:
        pass
    return rows


def _of_names(lines: list[str], wanted: Sequence[str], encoding: str) -> Iterator[Layout]:
    """Only the rows with the most wanted names are judged further."""
    rows = [
        (headers.count_found(names, wanted), line, start, separator, names, place > 0)
        for line, start, separator, row in _first_rows(lines, wanted)
        for place, names in enumerate(headers.spellings(row))
    ]
    most = max((row[0] for row in rows), default=0)
    for found, line, start, own, names, remark in rows:
        if found == most and names:
            # NumPy writes its header as it was typed, whatever separates the numbers.
            for separator in (own, *SEPARATORS) if remark and len(names) > 1 else (own,):
                above = [*_below(lines[max(line - 1, 0) : line], 0, separator), []][0]
                below = _below(lines, start, separator)
                header = headers.judge(names, above, below, wanted, start * remark, line)
                yield Layout(encoding, separator, start, header, separator != own)


def _of_data(lines: list[str], encoding: str) -> Iterator[Layout]:
    for line, end, separator, row in _first_rows(lines, []):
        header = headers.judge_as_data(row, _below(lines, end, separator))
        yield Layout(encoding, separator, line, header)


def encoding_of(head: bytes, wanted: Sequence[str]) -> str:
    """That of a file which starts with these bytes, and has these names."""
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
    import charset_normalizer

    guess = charset_normalizer.from_bytes(head[:50_000]).best()
    pages = [*CODE_PAGES, *([guess.encoding] if guess else [])]
    stems = [canonical(name.strip("*")) for name in wanted if not name.isascii()]
    texts = {page: canonical(head[:50_000].decode(page, errors="replace")) for page in pages}
    return max(pages, key=lambda page: sum(stem in texts[page] for stem in stems))
