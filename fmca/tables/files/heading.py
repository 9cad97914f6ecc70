"""The rows between a table's names and its data: questions, ids, units and the like."""

import logging
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fmca.tables.cells import TEXT, is_quantity
from fmca.tables.files.header import WORD, Header, Row, is_comment, width_of
from fmca.tables.number_text import without_placeholders

log = logging.getLogger(__name__)

Numbered = Sequence[tuple[int, list[str]]]

JUDGED_ROWS, JUDGED_COLUMNS, MOST_HEADINGS, WITNESSES = 500, 50, 100, 3
# A row is a heading if data would be so unlike its columns with less than this chance. Each of its
# cells that is like its column takes as much back.
CHANCE = 0.01
WORD_AMONG_QUANTITIES = 0.001
QUANTITY = "\0"  # All numbers and times are one kind of cell, and each label is a kind of its own.


@dataclass(frozen=True)
class Heading:
    """What lies above the data.

    Attributes:
        names: one for each column. One that was not named is empty.
        rows: the names as they were written, and the rows under them.
        title: the row above them, which files that were joined repeat too.
        end: the last line of those rows.
        measured: the places of the first few columns that hold quantities.
    """

    names: list[str]
    rows: list[list[str]]
    title: list[str]
    end: int
    measured: list[int]


def find_heading(
    header: Header, below: Numbered, wanted: Collection[str], count: int | None, na: Collection[str]
) -> Heading:
    """From the first rows ``below`` the names. ``count`` of them are known to be no data."""
    names = header.names
    filled = [(n, row) for n, row in below if width_of(row) and not is_comment(row, len(names))]
    rows = [[cell.strip() for cell in row] for _, row in filled]
    again = [i for i, row in enumerate(rows) if i and row[: len(names)] == names]
    kinds = _kinds(rows[: again[0] if again else None], len(names), na)
    if count is None:
        count = _count_unlike(kinds)
        if count:
            shown = next(cell for cell in rows[0] if cell)[:40]
            first, last = filled[0][0], filled[count - 1][0]
            lines = f"Line {first} is" if count == 1 else f"Lines {first} to {last} are"
            log.warning(
                "%s unlike the rows below (%r), and left out as part of the header. If that is "
                "wrong, give --header-rows.",
                lines,
                shown,
            )
    else:
        stated = {line for line, _ in below[:count]}
        count = sum(line in stated for line, _ in filled)
    measured = [place for place, column in enumerate(kinds[count:].T) if _is_measured(column)]
    apart = _told_apart(names, header.above, rows[:count], wanted)
    title = _padded(header.above, width_of(header.above) * any(map(WORD.search, header.above)))
    end = filled[count - 1][0] if count else 0
    return Heading(apart, [names, *rows[:count]], title, end, measured[:WITNESSES])


def _kinds(rows: Sequence[Row], width: int, na: Collection[str]) -> np.ndarray:
    """Each cell's kind. It is empty where the cell has no value."""
    width = min(width, JUDGED_COLUMNS)
    cells = pd.Series(
        [c for row in rows for c in [*row[:width], *[""] * width][:width]], dtype=TEXT
    )
    text = without_placeholders(cells).mask(cells.isin(na))
    kinds = text.mask(is_quantity(cells) & text.notna(), QUANTITY).fillna("")
    return np.asarray(kinds, dtype=object).reshape(len(rows), width)


def _is_measured(kinds: np.ndarray) -> bool:
    """Whether a column holds quantities, among which no word is usual."""
    counts = Counter(filter(None, kinds))
    return counts.pop(QUANTITY, 0) > len(counts) and max(counts.values(), default=1) == 1


def _count_unlike(kinds: np.ndarray) -> int:
    """How many of the first rows are unlike the rest, and unlike each other.

    A row of numbers, such as ids, cannot be told from data but by the headings that follow it.
    """
    most = min(len(kinds) // 3, MOST_HEADINGS)
    # The chance that a cell is of a kind that its column has never had (Good and Turing).
    chances, last, lone = (np.ones(kinds.shape) for _ in range(3))
    for place, column in enumerate(kinds.T):
        codes = pd.factorize(column)[0]
        counts, ends = np.bincount(codes), np.zeros(len(codes))
        np.maximum.at(ends, codes, np.arange(len(codes)))
        last[:, place], lone[:, place] = ends[codes], counts[codes] == 1
        new, known = lone[::-1, place].cumsum()[::-1], (column != "")[::-1].cumsum()[::-1]
        chances[:, place] = (new + 1) / (known + 1)
    measured = np.array([_is_measured(column[most:]) for column in kinds.T], bool)
    chances[:, measured] = WORD_AMONG_QUANTITIES
    for count in range(most, 0, -1):
        judged = kinds[:count] != ""
        unseen = judged & (last[:count] < count) & (kinds[:count] != QUANTITY)
        odds = np.where(unseen, np.log(chances[count]), -np.log(CHANCE) * judged).sum(1)
        telling = chances[count] < 1 / 2  # Not so names or ids, which are all new.
        distinct = {tuple(row) for row in kinds[:count, telling][odds < np.log(CHANCE)]}
        # A rare code and its name are new together, far more often than their chances say.
        usual = lone[count:, telling].all(1).mean() > CHANCE and not measured.any()
        if odds[-1] < np.log(CHANCE) and 2 * len(distinct) >= count + (count > 2) and not usual:
            return count
    return 0


def _filled_rightwards(row: list[str]) -> list[str]:
    last = ""
    return [last := name or last for name in row]


def _told_apart(
    names: list[str], above: Row, under: Sequence[Row], wanted: Collection[str]
) -> list[str]:
    """Names that are repeated or merged, each joined with the headings under it, or else above."""
    for levels in [*([names, *under[: n + 1]] for n in range(len(under))), [above, names]]:
        merged = levels[0] is names and ("" in names[1:] or len(under[0]) > len(names))
        size = max(len(names), width_of(levels[-1]) * merged)
        own, (*upper, lowest) = _padded(names, size), (_padded(row, size) for row in levels)
        spread = [_filled_rightwards(row) for row in upper]
        counts = Counter(spread[0] if levels[0] is names else own)
        joined = [
            name
            if name and (counts[name] == 1 or (name in wanted and own.count(name) == 1))
            else " ".join(filter(None, parts)) * bool(name or parts[-1])
            for name, *parts in zip(own, *spread, lowest, strict=True)
        ]
        if joined != own and len({*filter(None, joined)}) == sum(map(bool, joined)):
            return joined
    return names


def _padded(row: Row, size: int) -> list[str]:
    return [*(cell.strip() for cell in row), *[""] * size][:size]
