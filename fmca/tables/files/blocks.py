"""A block of lines, parsed by Arrow, and quick looks at its cells."""

from dataclasses import dataclass

import numpy as np
import pyarrow
import pyarrow.csv
from numpy.typing import NDArray
from pyarrow import compute

from fmca.tables.arrays import Mask
from fmca.tables.files.layout import MAX_LINE

STRING = pyarrow.large_string()
SPACE, ASCII = 32, 127  # Any white space has only bytes up to the first, or past the second.


def parsed(block: str, separator: str, width: int, places: list[int]) -> pyarrow.Table | None:
    """These columns as text, if each line is a whole row that Python's csv would split the same.

    Rows may all end in a spare separator, whose cells come too.
    """
    if "\r" in block:
        block = block.replace("\r\n", "\n").replace("\r", "\n")
    if separator == " ":
        block = block.replace("\t", " ")
        while '"' not in block and "  " in block:
            block = block.replace("  ", " ")
        block = block.replace("\n ", "\n").removeprefix(" ")
    doubtful = "  " in block if separator == " " else '"' in block and ' "' in block
    if doubtful or len(block) >= MAX_LINE or block.startswith("\ufeff"):
        return None
    block += "" if block.endswith("\n") else "\n"
    for count in range(width, width + 1 + block.endswith(f"{separator}\n")):
        names = [str(place) for place in range(count)]
        read = [names[place] for place in places] + names[width:]
        # An open quote at the end swallows the last row, which is added to show that.
        content = f"{block}{separator * (count - 1)}\n".encode()
        try:
            table = pyarrow.csv.read_csv(
                pyarrow.BufferReader(content),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=len(content), column_names=names
                ),
                pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False, column_types=dict.fromkeys(read, STRING), include_columns=read
                ),
            )[:-1]
        except pyarrow.ArrowInvalid:
            continue
        short = separator == " " and not Cells.trimmed(table[names[width - 1]]).first.all()
        whole = '"' not in block or len(table) == block.count("\n")
        return table if whole and not short else None
    return None


@dataclass(frozen=True)
class Cells:
    """A column's text, and the first byte of each cell, which is 0 for an empty one.

    That byte rules most cells out of a search, at a tenth of the cost of looking at their text.
    """

    text: pyarrow.Array
    first: NDArray[np.uint8]

    @classmethod
    def trimmed(cls, column: pyarrow.ChunkedArray) -> "Cells":
        """Without white space at either end."""
        text = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
        ends = _ends(text)
        if ((ends > ASCII) | ((ends <= SPACE) & (ends > 0))).any():
            text = compute.utf8_trim_whitespace(text)
            ends = _ends(text)
        return cls(text, ends[0])

    def starting(self, characters: str) -> Mask:
        """Which cells may start with one of these."""
        return np.isin(self.first, [mark.encode()[0] for mark in characters], kind="sort")

    def has(self, texts: list[str]) -> bool:
        """Whether a cell is one of these, with or without a byte order mark."""
        initials = "".join({text[:1] for text in texts}) + "\ufeff"
        return any(
            cell.strip("\ufeff") in texts for cell in self._distinct(self.starting(initials))
        )

    def worded(self) -> list[str]:
        """The distinct cells that may start with a letter."""
        return self._distinct(self.first >= ord("A"))

    def _distinct(self, chosen: Mask) -> list[str]:
        return list(self.text.filter(chosen).unique().to_pylist()) if chosen.any() else []


def _ends(text: pyarrow.Array) -> NDArray[np.uint8]:
    """Each cell's first and last byte."""
    _, offsets, data = text.buffers()
    if not data:
        return np.zeros((2, len(text)), np.uint8)
    edges = np.frombuffer(offsets, np.int64)[text.offset :][: len(text) + 1]
    ends = np.frombuffer(data, np.uint8).take([edges[:-1], edges[1:] - 1], mode="clip")
    return np.asarray(ends * (edges[1:] > edges[:-1]))
