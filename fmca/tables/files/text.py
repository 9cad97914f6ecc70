"""From a file's bytes to text, and from delimited text to a grid of cells."""

import contextlib
import io
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import charset_normalizer
import numpy as np
import pandas as pd
import pyarrow
from pyarrow import compute

from fmca.errors import InputError
from fmca.tables.arrays import Mask
from fmca.tables.files.layout import Layout
from fmca.tables.files.names import canonical
from fmca.tables.files.sources import (
    FORMATS,
    MAX_TEXT_BYTES,
    Source,
    reporting_damage,
    require_size,
)
from fmca.tables.threads import in_threads

ENCODINGS = [  # The likeliest first.
    *("utf_8", "cp1252", "cp1250", "cp1251", "mac_roman", "cp850", "cp932", "gb18030", "cp949"),
    *("utf_16", "utf_32", "utf_16_le", "utf_16_be"),
]
WHOLE_CHARACTERS = re.compile(rb"(?s)(?:(?:....)*...[\0-/])?")  # In any of those encodings.
SAMPLE = 50_000  # Bytes.
HEAD, MAX_LINE, MAX_COMMENTS = 300_000, 10**7, 5 * 10**7  # Characters.
COMMENTS, KEPT_COMMENTS = re.compile(r"(?:#.*\n)*+"), 5000
BLOCK, BLOCK_PER_COLUMN = 8 * 10**6, 20_000  # Characters.
CELL_LINES = 1000  # After so many, a lone quote is taken for a stray one.
BLANK = "\x1a"  # Stands for a line that has not even separators.


@dataclass(frozen=True)
class Grid:
    """A block of rows: their stripped cells, one column after another, and their line numbers."""

    cells: pd.Series
    lines: pd.RangeIndex

    def column(self, place: int) -> pd.Series:
        """By line number."""
        return self.cells[place * len(self.lines) :][: len(self.lines)].set_axis(self.lines)

    def where(self, test: Callable[[pd.Series], pd.Series]) -> Mask:
        """Which cells pass, as (columns, rows)."""
        return np.asarray(test(self.cells).to_numpy(bool).reshape(-1, len(self.lines)))

    def rows(self, chosen: Mask) -> list[list[str]]:
        """The cells of these rows."""
        columns = len(self.cells) // len(self.lines)
        cells = self.cells[np.tile(chosen, columns)] if chosen.any() else self.cells[:0]
        return list(cells.to_numpy(object).reshape(columns, -1).T.tolist())


@dataclass
class Text:
    """A table's text. In a ``series``, a blank line is told from a row of empty cells."""

    path: Path
    stream: IO[str]
    series: bool = False
    passed: int = 0
    _ahead: str = ""
    _size: int = 0

    def read(self, size: int = 0) -> str:
        """The next lines, whole and within the limits. A quoted cell is not cut in two."""
        with reporting_damage(self.path):
            lines = [self.stream.read(size or HEAD), self.stream.readline(MAX_LINE)]
            quotes = sum(line.count('"') for line in lines if '"' in line)
            while quotes % 2 and 0 < len(lines[-1]) < MAX_LINE and len(lines) < CELL_LINES:
                lines.append(self.stream.readline(MAX_LINE))
                quotes += lines[-1].count('"')
        block = "".join(lines)
        if len(block) - block.rfind("\n", 0, -1) > MAX_LINE:
            raise InputError(f"{self.path} has a line of over {MAX_LINE:,} characters. Mend it.")
        self._size += len(block)
        require_size(self.path, self._size, MAX_TEXT_BYTES)
        return block

    def head(self, least: int) -> list[str]:
        """At least so many lines. Of a long run of comments, all but the last are ``passed``."""
        text = self.read().removeprefix("\ufeff")
        while len(text) - (run := _comments_end(text)) < HEAD // 2 or text.count("\n", run) < least:
            if len(text) > MAX_COMMENTS or not (more := self.read(len(text))):
                break
            text += more
        cut = text.rfind("\n", 0, max(run - KEPT_COMMENTS, 0)) + 1
        self.passed, self._ahead = text.count("\n", 0, cut), text[cut:]
        if text[:HEAD].rstrip("\0").count("\0") > 2:
            raise InputError(f"{self.path} is not a table. Unpack or convert it: give {FORMATS}.")
        lines = io.StringIO(self._ahead)
        return lines.readlines(HEAD) + [line for _ in range(least) if (line := lines.readline())]

    def grids(self, layout: Layout, head: list[str]) -> Iterator[Grid]:
        """The rows under the names, in blocks, and with a spare column."""
        size, line = max(BLOCK, BLOCK_PER_COLUMN * layout.width), layout.header.skipped + 2
        first = self._ahead[sum(map(len, head[: layout.start])) :]
        blocks = itertools.chain([first], iter(lambda: self.read(size), ""))
        for grid in in_threads(lambda block: self._parsed(block, layout), blocks):
            if isinstance(grid, int):
                raise InputError(
                    f"line {line + grid} of {self.path} opens a quote that is not closed. Mend it."
                )
            if len(grid.lines):
                yield Grid(grid.cells, grid.lines + line)
            line += len(grid.lines)

    def _parsed(self, block: str, layout: Layout) -> Grid | int:
        """Or else the number of the row, from 0, whose quote swallows others."""
        mark = layout.separator
        width = layout.width + 1 + 2 * (mark == " ")  # For the words before a comment's names.
        block = mark.join(map(str, range(width))) + "\n" + block
        try:
            frame = pd.read_csv(
                io.BytesIO(
                    (re.sub(r"\n *(?=\n)", f"\n{BLANK}", block) if self.series else block).encode()
                ),
                sep=r"\s+" if mark == " " else mark,
                skipinitialspace=mark not in "\t ",
                usecols=range(width),
                index_col=False,
                dtype=pd.ArrowDtype(pyarrow.large_string()),
                na_filter=False,
                skip_blank_lines=False,
            )
        except pd.errors.ParserError as error:
            if row := re.search(r"inside string starting at row (\d+)", str(error)):
                return int(row[1]) - 1
            raise InputError(f"{self.path} is damaged ({error}). Save it again.") from error
        chunks = (pyarrow.chunked_array(pyarrow.array(c)).chunks for _, c in frame.items())
        cells = pyarrow.chunked_array(itertools.chain(*chunks), pyarrow.large_string())
        strip = compute.ascii_trim_whitespace if block.isascii() else compute.utf8_trim_whitespace
        grid = Grid(pd.Series(pd.arrays.ArrowStringArray(strip(cells))), pd.RangeIndex(len(frame)))
        if '"' in block and block.count("\n") > len(frame) + 1:
            long = grid.where(lambda cells: cells.str.contains("\n", regex=False)).max(0)
            rows = zip(grid.lines[long], grid.rows(long), strict=True)
            return next((int(number) for number, row in rows if _swallows(row, layout)), grid)
        return grid


def _swallows(row: list[str], layout: Layout) -> bool:
    """Whether a cell of several lines holds what look like whole rows of the table."""
    inner = [line for cell in row for line in cell.splitlines()[1:] if line.strip()]
    marks = len(layout.header.names) - 1
    whole = sum(line.count(layout.separator) == marks for line in inner if re.search(r"\d", line))
    return whole > max(len(inner) / 2, 1) or (whole > 0 and bool(row[-1]))


def _comments_end(text: str) -> int:
    return run.end() if (run := COMMENTS.match(text)) else 0


@contextlib.contextmanager
def decoded(source: Source, encoding: str | None, wanted: Sequence[str]) -> Iterator[IO[str]]:
    """A stray byte far down the file stays a distinct character, so labels stay distinct."""
    try:
        "a".encode(encoding or "utf_8")
    except (LookupError, UnicodeError) as error:
        raise InputError(f"{encoding!r} is not an encoding. Try utf-8 or cp1252.") from error
    with source.open() as file:
        yield io.TextIOWrapper(file, encoding or _encoding(source, wanted), "backslashreplace")


def _encoding(source: Source, wanted: Sequence[str]) -> str:
    """A table has too few words to tell code pages apart, so the wanted names choose among them."""
    head = source.start(SAMPLE)
    whole = WHOLE_CHARACTERS.findall(head)[0] if len(head) == SAMPLE else head
    guesses = charset_normalizer.from_bytes(whole, threshold=2, cp_isolation=ENCODINGS)
    pages = [page for page in ENCODINGS if any(page in g.could_be_from_charset for g in guesses)]
    stems = [canonical(name.strip("*")) for name in wanted if not name.isascii()]
    return max(
        [*pages, "utf_8"],
        key=lambda page: sum(stem in canonical(head.decode(page, "replace")) for stem in stems),
    )
