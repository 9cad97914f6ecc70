"""Which of a table's rows are its data, and their chosen cells."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow

from fmca.errors import InputError
from fmca.errors.warning import warn
from fmca.tables.arrays import Index
from fmca.tables.files.blocks import SPACE, STRING, Cells
from fmca.tables.files.ends import first_heading, without_spacing, without_totals
from fmca.tables.files.header import DIGITS, WORD, is_comment, width_of
from fmca.tables.files.heading import Heading
from fmca.tables.number_text import NO_NUMBER

log = logging.getLogger(__name__)

MAX_VALUES = 100_000_000  # Rows times chosen columns.
MAX_EMPTY = 2_000_000  # Rows in a run. Excel may pad a sheet to a million.
BLOCK_VALUES = 200_000
UNKNOWN = "\x1f"  # Fills a row that counts as incomplete. It is stripped like a space.
MARKS, BLANKS = "#%/!;", " \t\x1a\0"  # What may start a comment, and what an empty cell may hold.

NumberedRows = Iterator[tuple[int, list[str]]]


@dataclass
class Collector:
    """Gathers the chosen cells as text.

    It leaves out comments, repeats of the header, rows of totals, and any later table. A row
    of empty cells is left out too, but in a ``series`` or a single column, where it is a missing
    value.
    """

    path: Path
    heading: Heading
    places: list[int]
    series: bool
    missing: frozenset[str]  # Texts in lower case.
    _blocks: list[list[pyarrow.Array]] = field(default_factory=list)
    _lines: list[Index] = field(default_factory=list)  # Of each block.
    _rows: dict[int, list[str]] = field(default_factory=dict)
    _pending: list[int] = field(default_factory=list)  # Empty rows since the last filled one.
    _resumed: dict[int, int] = field(default_factory=dict)  # Each line after a break: its start.
    _other: tuple[int, list[str]] | None = None  # Where another table starts, and its names.
    _repeats: list[int] = field(default_factory=list)
    _break: int = 0  # The line from which on no row has looked like data.
    _last: int = 0
    _count: int = 0
    _empty: int = 0
    _comments: int = 0

    def __post_init__(self) -> None:
        self.width, names = len(self.heading.names), self.heading.rows[0]
        worded = any(map(WORD.search, names))
        self._headings = [row[: width_of(row)] for row in self.heading.rows if worded]
        self._sorted = sorted(self._headings[0]) if worded else None
        self._absent = self.missing | NO_NUMBER
        self._kept = self.places + [0] * (0 not in self.places)
        self._named = max(width_of(names) - 1, 0)  # The last column that has a name.
        needed = {self._named, self.width - 1, *self._kept, *self.heading.measured}
        self.needed = sorted(needed)  # The columns that ``take`` looks at.

    def collect(self, rows: NumberedRows) -> pd.DataFrame:
        """The cells by line number, with the columns in the order of ``places``."""
        for line, row in rows:
            if line > self.heading.end and not self._add(line, row):
                break
        if self.width == 1:
            self._add_empty()
        self._flush()
        parts = ([block[i] for block in self._blocks] for i in range(len(self._kept)))
        columns = (pd.arrays.ArrowStringArray(pyarrow.chunked_array(p, STRING)) for p in parts)
        lines = np.concatenate([np.zeros(0, int), *self._lines])
        frame = pd.DataFrame(dict(enumerate(columns)), lines, copy=False)
        chosen = list(range(len(self.places)))
        if line := first_heading(frame[chosen], list(self._resumed)) or 0:
            self._other = self._resumed[line], frame.loc[line, chosen].tolist()
        if self._other:
            end, names = self._other
            warn(
                f"the file holds another table or notes from line {end} on, under "
                f"{', '.join(filter(None, names))[:40]!r}. Only the table above that is read. To "
                "use the rest, save it as a file of its own."
            )
            frame = frame[frame.index < end]
        if self._empty:
            log.info("%d empty rows are left out.", self._empty)
        if self._comments:
            log.info("%d comment lines among the rows are left out.", self._comments)
        # In a lone column of words, the name may be one of the labels.
        if self._repeats and (self.width > 1 or frame[0].str.contains(r"\d").mean() > 0.5):
            log.info("%d rows repeat the header, and are left out.", len(self._repeats))
            frame = frame.drop(self._repeats, errors="ignore")
        frame = without_totals(frame[chosen], frame[self._kept.index(0)])
        return without_spacing(frame) if self.width == 1 else frame

    def take(self, line: int, table: pyarrow.Table) -> bool:
        """Add a block of the ``needed`` columns and any spare ones, if all its rows are plain data.

        It must refuse every block with a row that ``_add`` would do more with than keep.
        """
        if line <= self.heading.end or self._break or self._pending or self._in_repeat:
            return False
        cells = {int(name): Cells.trimmed(table[name]) for name in table.column_names}
        filled = np.sum([column.first > SPACE for column in cells.values()], 0)
        words = (text for place in self.heading.measured for text in cells[place].worded())
        if (
            filled.min() == 0
            or filled[-1] == 1 < self.width  # A title, perhaps.
            or cells[0].starting(MARKS).any()
            or any(cells[place].first.any() for place in cells if place >= self.width)
            or cells[self._named].has([*(self._sorted or ()), *self.heading.title])
            or any(_is_word(text) and text.lower() not in NO_NUMBER for text in words)
        ):
            return False
        self._flush()
        self._keep(np.arange(line, line + len(table)), [cells[p].text for p in self._kept])
        self._last = line + len(table) - 1
        return True

    def _add(self, line: int, row: list[str]) -> bool:
        """False at the start of another table."""
        width = self.width
        if not any(cell.strip(BLANKS) for cell in row):
            self._pending += [line] * bool(row or width == 1)
            self._break = self._break or line * bool(self._last and width > 1)
            if len(self._pending) > MAX_EMPTY or line - self._last > 2 * MAX_EMPTY:
                raise InputError(
                    f"{self.path} has over {MAX_EMPTY:,} empty rows together. Cut them."
                )
            return True
        if is_comment(row, width):
            self._comments += 1
            return True
        cells = [cell.strip() for cell in row]
        del cells[width_of(row) :]
        filled = len(cells) - cells.count("")
        cells[:1] = [cell.strip("\ufeff") for cell in cells[:1]]
        repeat = cells in self._headings[: None if self._in_repeat else 1]
        repeat = repeat or (bool(self._last) and filled > 0 and cells == self.heading.title)
        reordered = not repeat and width > 1 and sorted(cells) == self._sorted
        if reordered or (self._break and filled > 1 - repeat and (repeat or self._is_wordy(cells))):
            self._other = self._break or line, cells
            return False
        cells = cells[: width if repeat else None]
        if len(cells) > width:
            raise InputError(
                f"line {line} of {self.path} has {len(row)} cells, and the header has {width}. Put "
                "quotes around cells that contain the separator, or name every column. If another "
                "table starts there, save it as a file of its own."
            )
        title = filled == 1 < width and not repeat and "".join(cells)[:1].isalpha()
        if self._break and not title and self._absent.isdisjoint(map(str.lower, cells)):
            self._resumed[line] = self._break
        self._break = (self._break or line) if title and self._last else 0
        self._add_empty()
        self._last = line
        self._repeats += [line] * repeat
        cells += [""] * (width - len(cells))
        self._rows[line] = [cells[place] for place in self._kept]
        if len(self._rows) * len(self.places) > BLOCK_VALUES:
            self._flush()
        return True

    @property
    def _in_repeat(self) -> bool:
        """Whether the last row was the header's again, which its other rows may follow."""
        return self._repeats[-1:] == [self._last]

    def _is_wordy(self, cells: list[str]) -> bool:
        """Whether a row has names, and nothing else, where the table has quantities."""
        measured = (cells[place] for place in self.heading.measured if place < len(cells))
        values = [cell for cell in measured if cell.lower() not in self._absent]
        return len(set(values)) == len(values) > 0 and all(map(_is_word, values))

    def _add_empty(self) -> None:
        if self.width == 1 or (self.series and self._last):
            self._rows |= {line: [""] * len(self.places) for line in self._pending}
        elif self._last:
            self._empty += len(self._pending)
        self._pending = []

    def _flush(self) -> None:
        if self._rows:
            columns = zip(*self._rows.values(), strict=True)
            self._keep(np.array(list(self._rows)), [pyarrow.array(c, STRING) for c in columns])
        self._rows = {}

    def _keep(self, lines: Index, columns: list[pyarrow.Array]) -> None:
        self._count += len(lines) * len(self.places)
        require_values(self.path, self._count)
        self._lines.append(lines)
        self._blocks.append(columns)


def _is_word(cell: str) -> bool:
    """As a name is, and no date or amount: "Q1" is one, and "Jan 2020" or "USD 5" is not."""
    return cell[:1].isalpha() and len(DIGITS.findall(cell)) < 2


def require_values(path: Path, count: int) -> None:
    """Refuse a table with too many chosen values."""
    if count > MAX_VALUES:
        raise InputError(
            f"the chosen columns of {path} pass the limit of {MAX_VALUES:,} values. "
            "Choose fewer columns, or keep fewer rows."
        )
