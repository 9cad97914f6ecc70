"""Where in the first lines of a text its table starts, and what separates its cells."""

import contextlib
import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from fmca.tables.files import header as headers
from fmca.tables.files.header import Header, width_of

PREAMBLE = 10  # More lines than this may be a table.
LINES_BELOW = 200
JUDGED_CHARACTERS = 200_000
DECLARED = re.compile(r"(?i)\W*(fields|columns)\b")  # A comment that says it has the names.
SEPARATORS = "\t;,| "


@dataclass(frozen=True)
class Layout:
    """One reading of a text.

    Attributes:
        separator: of its rows' cells.
        start: how many lines lie above its rows, the header's too.
        header: its names.
        below: its first rows.
        borrowed: whether the names have another separator than the rows.
    """

    separator: str
    start: int
    header: Header
    below: list[list[str]]
    borrowed: bool = False

    @property
    def width(self) -> int:
        """Merged headings may leave the names shorter than the rows."""
        return max(len(self.header.names), *map(len, self.below[:5]), 1)

    @property
    def merit(self) -> tuple[int, ...]:
        """Any text splits at its spaces, so they count for less than another separator."""
        header, spaces = self.header, self.separator == " "
        first, fits, columns, *rest = header.merit
        columns -= spaces and not (header.found or header.is_data or header.names[:1] == ["1"])
        return first, fits, columns, not self.borrowed, not (spaces and columns > 1), *rest


def find_layout(lines: list[str], wanted: Sequence[str], bare: bool, sheet: bool) -> Layout | None:
    """That in which the header has the wanted names, and the rows have its width.

    A ``bare`` table has no header. A ``sheet`` has tabs, and may have notes beside its table.
    """
    wanted = [] if bare else [name for name in wanted if name != "*"]  # Any words match that.
    likely = headers.likely_lines(lines, wanted)
    firsts = [
        (line, line + span, separator, row)
        for line in likely[: len(_within([lines[line] for line in likely]))]
        for separator in ("\t" if sheet else SEPARATORS)
        for span, row in _rows(lines, line, separator, 1)
        if width_of(row)
    ]
    options = [
        Layout(mark, line, headers.judge_as_data(row, below, line), [row, *below])
        for line, end, mark, row in (firsts if bare else ())
        for below in [_below(lines, end, mark)]
    ] or list(_of_names(lines, firsts, wanted, sheet))
    if (best := max(options, key=lambda layout: layout.merit, default=None)) is None:
        return None
    if best.header.is_data and not wanted:  # Words above it are its names, in whatever form.
        above = [each for each in options if _is_named_form(each, best)]
        best = max(above, key=lambda layout: layout.merit, default=best)
    # Of two tables that share their names, it is the first, though the other has more.
    for other in options:
        alike = len({*other.header.names} & {*best.header.names} - {""}) > 1
        if alike and other.merit[:-3] == best.merit[:-3] and other.start < best.start - PREAMBLE:
            return other
    return best


def _is_named_form(layout: Layout, data: Layout) -> bool:
    header, names = layout.header, layout.header.names
    alike = (layout.separator, len(names)) == (data.separator, len(data.header.names))
    worded = all(map(headers.WORD.search, names[header.row_names :]))
    return alike and worded and header.fits and not header.is_data and layout.start < data.start


def _of_names(
    lines: list[str], firsts: list[tuple[int, int, str, list[str]]], wanted: list[str], sheet: bool
) -> Iterator[Layout]:
    """Only the rows with the most wanted names are judged further."""
    rows = [
        (headers.count_found(names, wanted), line, start, separator, names, place > 0)
        for line, start, separator, row in firsts
        for place, names in enumerate(headers.spellings(row))
    ]
    most = max((row[0] for row in rows), default=0)
    for found, line, start, own, names, remark in rows:
        if found == most and names:
            # NumPy writes its header as it was typed, whatever separates the numbers.
            for mark in (own, *SEPARATORS) if remark and len(names) > 1 and not sheet else (own,):
                above = [*_below(lines[max(line - 1, 0) : line], 0, mark), []][0]
                below = _below(lines, start, mark)
                judged = [row[: len(names)] for row in below] if sheet else below
                doubtful = remark and not DECLARED.match(lines[line])
                header = headers.judge(names, above, judged, wanted, start * doubtful, line)
                yield Layout(mark, start, header, below, mark != own)


def _within(lines: list[str]) -> list[str]:
    """The first lines: all, but of very long ones only a few."""
    return lines[: max(4, JUDGED_CHARACTERS // max(map(len, lines), default=1))]


def _rows(lines: list[str], start: int, mark: str, most: int) -> Iterator[tuple[int, list[str]]]:
    """Each row from a line on, and where it ends, up to ``most`` after the last comment."""
    some = _within(lines[start : start + LINES_BELOW])
    spaced = (line.replace("\t", " ") for line in some) if mark == " " else some
    reader, left = csv.reader(spaced, delimiter=mark, skipinitialspace=mark != "\t"), most
    with contextlib.suppress(csv.Error):
        for row in filter(None, reader):
            yield reader.line_num, row
            if not (left := most if most > 1 and headers.COMMENT.match(row[0]) else left - 1):
                return


def _below(lines: list[str], start: int, mark: str) -> list[list[str]]:
    return [row for _, row in _rows(lines, start, mark, headers.BODY_ROWS + 1)]
