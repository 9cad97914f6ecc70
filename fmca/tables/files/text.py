"""The rows of a text table. Arrow parses each block of plain rows, and Python's csv any other."""

import csv
import io
import itertools
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import IO

from fmca.errors import InputError
from fmca.tables.files.blocks import parsed
from fmca.tables.files.header import is_comment, width_of
from fmca.tables.files.layout import Layout, lines_of, split_rows
from fmca.tables.files.rows import UNKNOWN, Collector, NumberedRows
from fmca.tables.files.sources import MAX_TEXT_BYTES, Source

SMALLEST_BLOCK, LARGEST_BLOCK = 50_000, 1_000_000  # Characters. Blocks grow while they are plain.


def text_rows(source: Source, layout: Layout, collector: Collector | None = None) -> NumberedRows:
    """The rows below the names, but for the blocks of them that the ``collector`` takes whole."""
    path, line, separator = source.path, layout.start + 1, layout.separator
    with source.open(MAX_TEXT_BYTES) as file:
        # A stray byte far down the file stays a distinct character, so labels stay distinct.
        text = io.TextIOWrapper(file, layout.encoding, "backslashreplace", "")
        rest = lines_of(path, text)
        try:
            _skip(text, layout.start)
            size = SMALLEST_BLOCK
            while block := text.read(size) + next(rest, ""):
                table = collector and parsed(block, separator, collector.width, collector.needed)
                if collector and table and collector.take(line, table):
                    line, size = line + len(table), min(2 * size, LARGEST_BLOCK)
                else:
                    line = yield from _careful(path, block, rest, line, layout)
                    size = max(size // 4, SMALLEST_BLOCK)
        except UnicodeError as error:
            raise InputError(f"{path} is not in {layout.encoding}. Give --encoding.") from error


def _skip(text: IO[str], lines: int) -> None:
    """Pass these lines in blocks. No line is shorter than a character, so no block goes too far."""
    while lines and (block := text.read(min(lines - 1, LARGEST_BLOCK)) + text.readline()):
        lines -= block.count("\n") + ("\r" in block and block.count("\r") - block.count("\r\n"))


def _careful(
    path: Path, block: str, rest: Iterator[str], first: int, layout: Layout
) -> Generator[tuple[int, list[str]], None, int]:
    """The block's rows, of which the last may go on into the ``rest``. Returns the next line."""
    width, separator = len(layout.header.names), layout.separator
    lines = list(lines_of(path, io.StringIO(block, newline="")))
    reader, line = split_rows(itertools.chain(lines, rest), separator), first
    try:
        while reader.line_num < len(lines):
            row, following = next(reader), first + reader.line_num
            if following > line + 1 and _swallows_rows(row, width, separator):
                raise csv.Error
            if separator == " " and 0 < width_of(row) < width and not is_comment(row, width):
                row = [UNKNOWN] * width  # There is no telling which of its cells are missing.
            yield line, row
            line = following
    except csv.Error as error:
        raise InputError(
            f"line {line} of {path} opens a quote that is not closed in that cell, or has a cell "
            f"of more than {csv.field_size_limit():,} characters. Mend it."
        ) from error
    return line


def _swallows_rows(row: list[str], width: int, separator: str) -> bool:
    """Whether a cell of several lines holds what look like whole rows of the table."""
    inner = [line for cell in row for line in cell.splitlines()[1:] if line.strip()]
    whole = sum(
        line.count(separator) == width - 1 and any(map(str.isdigit, line)) for line in inner
    )
    return whole > max(len(inner) / 2, 1) or (whole > 0 and len(row) != width)
