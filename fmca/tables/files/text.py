"""The rows of a text table. Arrow parses each block of plain rows, and Python's csv any other."""

import csv
import io
import itertools
from collections.abc import Generator, Iterator
from pathlib import Path

import pyarrow
import pyarrow.csv

from fmca.errors import InputError
from fmca.tables.files.header import is_comment, width_of
from fmca.tables.files.layout import MAX_LINE, Layout, lines_of, split_rows
from fmca.tables.files.rows import UNKNOWN, Collector, NumberedRows
from fmca.tables.files.sources import MAX_TEXT_BYTES, Source

BLOCK = 500_000  # Characters.


def text_rows(source: Source, layout: Layout, collector: Collector | None = None) -> NumberedRows:
    """The rows below the names, but for the blocks of them that the ``collector`` takes whole."""
    path, line = source.path, layout.start + 1
    with source.open(MAX_TEXT_BYTES) as file:
        # A stray byte far down the file stays a distinct character, so labels stay distinct.
        text = io.TextIOWrapper(file, layout.encoding, "backslashreplace", "")
        rest = lines_of(path, text)
        try:
            next(itertools.islice(rest, layout.start, layout.start), None)
            while block := text.read(BLOCK) + next(rest, ""):
                table = _parsed(block, layout.separator, collector) if collector else None
                if collector and table is not None and collector.take(line, table):
                    line += len(table)
                else:
                    line = yield from _careful(path, block, rest, line, layout)
        except UnicodeError as error:
            raise InputError(f"{path} is not in {layout.encoding}. Give --encoding.") from error


def _parsed(block: str, separator: str, collector: Collector) -> pyarrow.Table | None:
    """The collector's columns, if each line is a whole row and Python would split it the same."""
    if separator == " ":
        block = block.replace("\t", " ")
        while '"' not in block and "  " in block:
            block = block.replace("  ", " ")
        block = block.replace("\n ", "\n").removeprefix(" ")
    if ("  " if separator == " " else ' "') in block or len(block) >= MAX_LINE:
        return None
    if "\r" in block:
        block = block.replace("\r\n", "\n").replace("\r", "\n")
    block = block.removesuffix("\n")
    # Rows may all end in spare separators, whose cells are read to see that they are empty.
    spare = block.startswith(separator, len(block.partition("\n")[0]) - 1)
    for width in range(collector.width, collector.width + 1 + spare):
        names = [str(place) for place in range(width)]
        read = [names[place] for place in collector.needed] + names[collector.width :]
        # An open quote at the end swallows the last row, which is added to show that.
        content = f"\n{block}\n{separator * (width - 1)}\n".encode()
        try:
            table = pyarrow.csv.read_csv(
                pyarrow.BufferReader(content),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=len(content), column_names=names
                ),
                pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(read, pyarrow.string()), include_columns=read
                ),
            )
        except pyarrow.ArrowInvalid:
            continue
        table = table[1:-1]
        short = separator == " " and "" in table[names[collector.width - 1]].unique().to_pylist()
        return table if len(table) == block.count("\n") + 1 and not short else None
    return None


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
