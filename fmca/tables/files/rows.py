"""The rows of a text table, with their line numbers, and the chosen cells of any table's rows."""

import csv
import io
import itertools
import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from fmca.errors import InputError
from fmca.tables.cells import TEXT
from fmca.tables.files.header import WORD, is_comment, width_of
from fmca.tables.files.layout import Layout, lines_of, split_rows
from fmca.tables.files.sources import MAX_TEXT_BYTES, Source

log = logging.getLogger(__name__)

MAX_VALUES = 100_000_000  # Rows times chosen columns.
MAX_EMPTY = 2_000_000  # Rows in a run. Excel may pad a sheet to a million.
BLOCK_VALUES = 200_000
UNKNOWN = "\x1f"  # Fills a row that counts as incomplete. It is stripped like a space.
TOTALS = {"total", "totals", "sum", "grand total", "mean", "average"}

NumberedRows = Iterator[tuple[int, list[str]]]


def text_rows(source: Source, layout: Layout) -> NumberedRows:
    """The rows below the header, read as they are asked for."""
    width, separator = len(layout.header.names), layout.separator
    with source.open(MAX_TEXT_BYTES) as file:
        # A stray byte far down the file stays a distinct character, so labels stay distinct.
        text = io.TextIOWrapper(file, layout.encoding, "backslashreplace", "")
        lines = itertools.islice(lines_of(source.path, text), layout.start, None)
        reader, line = split_rows(lines, separator), layout.start + 1
        try:
            for row in reader:
                following = layout.start + reader.line_num + 1
                if following > line + 1 and _swallows_rows(row, width, separator):
                    raise csv.Error
                if separator == " " and 0 < width_of(row) < width and not is_comment(row, width):
                    row = [UNKNOWN] * width  # There is no telling which of its cells are missing.
                yield line, row
                line = following
        except csv.Error as error:
            raise InputError(
                f"line {line} of {source.path} opens a quote that is not closed in that cell, or "
                f"has a cell of more than {csv.field_size_limit():,} characters. Mend it."
            ) from error
        except UnicodeError as error:
            raise InputError(
                f"{source.path} is not in {layout.encoding}. Give --encoding."
            ) from error


def _swallows_rows(row: list[str], width: int, separator: str) -> bool:
    """Whether a cell of several lines holds what look like whole rows of the table."""
    inner = [line for cell in row for line in cell.splitlines()[1:] if line.strip()]
    whole = sum(
        line.count(separator) == width - 1 and any(map(str.isdigit, line)) for line in inner
    )
    return whole > max(len(inner) / 2, 1) or (whole > 0 and len(row) != width)


@dataclass
class _Notes:
    """What collecting the rows has seen, by line number."""

    empty: int = 0
    comments: int = 0
    totals: list[int] = field(default_factory=list)
    repeats: list[int] = field(default_factory=list)
    last: int = 0


def collect(
    path: Path, names: list[str], rows: NumberedRows, places: list[int], series: bool
) -> pd.DataFrame:
    """The chosen cells as text, less comments, repeats of the header and a last row of totals.

    A row of empty cells is left out too, but in a ``series`` or a single column, where it is a
    missing value.
    """
    columns, notes = [names[place] for place in places], _Notes()
    chosen = _chosen(path, names, rows, places, series, notes)
    blocks, count = [pd.DataFrame(columns=range(len(places)), dtype=TEXT)], 0
    while block := dict(itertools.islice(chosen, BLOCK_VALUES // len(places) + 1)):
        require_values(path, count := count + len(block) * len(places))
        blocks.append(pd.DataFrame(list(block.values()), list(block), dtype=TEXT))
    frame = pd.concat(blocks[1:] or blocks).set_axis(columns, axis=1)
    if notes.empty:
        log.info("%d empty rows are left out.", notes.empty)
    if notes.comments:
        log.info("%d comment lines among the rows are left out.", notes.comments)
    if notes.totals == [notes.last]:
        log.info("Line %d holds totals, and is left out.", notes.last)
        frame = frame.drop(notes.last)
    # In a lone column of words, the name may be one of the labels.
    if notes.repeats and (len(names) > 1 or frame.iloc[:, 0].str.contains(r"\d").mean() > 0.5):
        log.info("%d rows repeat the header, and are left out.", len(notes.repeats))
        frame = frame.drop(notes.repeats)
    return _without_spacing(frame) if len(names) == 1 else frame


def _chosen(
    path: Path, names: list[str], rows: NumberedRows, places: list[int], series: bool, notes: _Notes
) -> NumberedRows:
    pending: list[int] = []
    width, worded = len(names), any(map(WORD.search, names))
    for line, row in rows:
        if len(row) != width or not row[0] or row[0][0] in "#%/!; \x1a\0":
            if not any(cell.strip(" \t\x1a\0") for cell in row):
                if row or width == 1:
                    pending.append(line)
                if len(pending) > MAX_EMPTY or line - notes.last > 2 * MAX_EMPTY:
                    raise InputError(
                        f"{path} has over {MAX_EMPTY:,} empty rows together. Cut them."
                    )
                continue
            if is_comment(row, width):
                notes.comments += 1
                continue
            if any(cell.strip() for cell in row[width:]):
                raise InputError(
                    f"line {line} of {path} has {len(row)} cells, and the header has {width}. "
                    "Put quotes around cells that contain the separator, or name every column."
                )
            row = row + [""] * (width - len(row))
        if pending:
            if width == 1 or (series and notes.last):
                yield from ((empty, [""] * len(places)) for empty in pending)
            elif notes.last:
                notes.empty += len(pending)
            pending = []
        notes.last = line
        if row[0].strip(" :").lower() in TOTALS:
            notes.totals.append(line)
        elif row[width - 1].strip() == names[-1] and worded and _repeats(row, names):
            notes.repeats.append(line)
        yield line, [row[place].strip() for place in places]
    yield from ((empty, [""]) for empty in pending if width == 1)


def _repeats(row: list[str], names: list[str]) -> bool:
    """Whether a row is the header again, as in files that were joined."""
    return [cell.strip(" \t\ufeff") for cell in row[: len(names)]] == names


def _without_spacing(column: pd.DataFrame) -> pd.DataFrame:
    """Empty lines only at the ends, or after every value, are spacing and not missing values."""
    filled = np.flatnonzero(column.iloc[:, 0] != "")
    return column.iloc[filled] if set(np.unique(np.diff(filled))) in ({1}, {2}, set()) else column


def require_values(path: Path, count: int) -> None:
    """Refuse a table with too many chosen values."""
    if count > MAX_VALUES:
        raise InputError(
            f"the chosen columns of {path} pass the limit of {MAX_VALUES:,} values. "
            "Choose fewer columns, or keep fewer rows."
        )
