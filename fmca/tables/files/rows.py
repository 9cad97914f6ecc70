"""Which rows of a grid are its table's data."""

import logging
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fmca.errors import InputError
from fmca.errors.warning import warn
from fmca.tables.arrays import Mask
from fmca.tables.cells import TEXT
from fmca.tables.files.header import DIGITS, MARKS, WORD, is_comment, width_of
from fmca.tables.files.heading import Heading
from fmca.tables.files.sources import require_values
from fmca.tables.files.text import BLANK, Grid
from fmca.tables.files.totals import without_totals

log = logging.getLogger(__name__)

RARE = 0.1  # The share of a column's rows whose labels occur once, up to which labels repeat.


class Kind(IntEnum):
    """What a row is, by itself. Up to ``LONE``, it may part two tables."""

    BLANK = auto()  # It has not even separators.
    EMPTY = auto()
    LONE = auto()  # One cell is filled, as in a title.
    DATA = auto()
    COMMENT = auto()
    NAMES = auto()  # The header again, or the title above it.
    UNDER = auto()  # One of the rows under the header.
    WORDS = auto()  # It has names where the table has quantities.
    REORDERED = auto()  # The header's names in another order, or a comment that declares others.
    LONG = auto()


@dataclass(frozen=True)
class Rows:
    """Finds the data among the rows under a heading.

    Attributes:
        absent: the texts that mean "no value", in lower case.
        series: whether a row of empty cells is a missing one, as it always is in a lone column.
        ragged: whether cells past the last name are passed over, as notes beside a sheet's table.
        spaced: whether spaces separate the cells, so that a short row does not say what it lacks.
    """

    path: Path
    heading: Heading
    absent: Collection[str]
    series: bool
    ragged: bool
    spaced: bool

    def cells(self, grids: Iterable[Grid], places: Sequence[int]) -> pd.DataFrame:
        """These columns by line number, less comments, headers, totals and any later table."""
        cells, kinds = self._gathered(grids, places)
        lone = len(self.heading.names) == 1
        if count := (comments := kinds == Kind.COMMENT).sum():
            log.info("%d comment lines among the rows are left out.", count)
            kinds = kinds[~comments]
        kinds = self._first_table(kinds, cells.iloc[:, 1:])
        if (kinds == Kind.LONG).any():
            raise InputError(
                f"line {(kinds == Kind.LONG).idxmax()} of {self.path} has more cells than the "
                f"header's {len(self.heading.names)}. Put quotes around cells that contain the "
                "separator, or name every column. If another table starts there, save it as a "
                "file of its own."
            )
        repeats, filled = kinds.to_numpy() == Kind.NAMES, kinds.to_numpy() > Kind.EMPTY
        for _ in self.heading.rows[1:]:
            repeats[1:] |= repeats[:-1] & (kinds.to_numpy()[1:] == Kind.UNDER)
        # In a lone column of words, the name may be one of the labels.
        if repeats.any() and (not lone or cells[-1].str.contains(r"\d").mean() > 0.5):
            log.info("%d rows repeat the header, and are left out.", repeats.sum())
            filled &= ~repeats
        empty = kinds.to_numpy() <= Kind.EMPTY
        if lone:
            # Empty lines only at the ends, or after every value, are spacing.
            empty &= np.unique(np.diff(np.flatnonzero(~empty))).tolist() not in ([1], [2], [])
        elif empty.any():
            empty &= np.maximum.accumulate(filled) & np.maximum.accumulate(filled[::-1])[::-1]
            empty &= kinds.to_numpy() == Kind.EMPTY
            if empty.any() and not self.series:
                log.info("%d empty rows are left out.", empty.sum())
        cells = cells.reindex(kinds.index[filled | (empty & (lone or self.series))], fill_value="")
        return without_totals(cells.iloc[:, 1:], cells[-1])

    def _gathered(
        self, grids: Iterable[Grid], places: Sequence[int]
    ) -> tuple[pd.DataFrame, pd.Series]:
        """The filled rows' first cell, as column -1, and their chosen ones; and each row's kind."""
        wanted, count, characters = dict(enumerate([0, *places], start=-1)), 0, 0
        blocks = [pd.DataFrame(columns=list(wanted), index=np.zeros(0, int), dtype=TEXT)]
        kinds = [pd.Series(index=np.zeros(0, int), dtype=np.int8)]
        for grid in grids:
            filled = grid.where(lambda cells: cells != "")
            found, skipped = self._kinds(grid, filled), max(self.heading.end + 1 - grid.lines[0], 0)
            block = pd.DataFrame({key: grid.column(p) for key, p in wanted.items()}, copy=False)
            if self.spaced and (short := ~filled[width_of(self.heading.names) - 1]).any():
                block = block.mask(pd.Series(short, grid.lines), "", axis=0)
            kept = (found > Kind.EMPTY)[skipped:]
            blocks.append(block.iloc[skipped:] if kept.all() else block.iloc[skipped:][kept])
            kinds.append(pd.Series(found, grid.lines).iloc[skipped:])
            count += len(blocks[-1]) * len(places)
            characters += blocks[-1].iloc[:, 1:].memory_usage(index=False).sum()
            require_values(self.path, max(count, grid.lines[-1]), characters)
            if (found == Kind.REORDERED).any():
                break
        return pd.concat(blocks[1:] or blocks), pd.concat(kinds[1:] or kinds)

    def _kinds(self, grid: Grid, filled: Mask) -> NDArray[np.int8]:
        """Only the few rows that may be something else than data are looked at one by one."""
        width, first = len(self.heading.names), grid.column(0)
        count = filled[: width if self.ragged else None].sum(0, np.int32)
        kinds = np.full(len(count), Kind.DATA, np.int8)
        kinds[count <= (width > 1)] = Kind.LONE
        kinds[count == 0] = Kind.EMPTY
        kinds[(first == BLANK).to_numpy(bool)] = Kind.BLANK
        odd = filled[width:].any(0) & (not self.ragged)
        odd |= first.str.startswith((*MARKS, "\ufeff")).to_numpy(bool)
        named = width_of(self.heading.rows[0]) - 1
        if any(map(WORD.search, self.heading.rows[0])):
            odd |= grid.column(named).isin({*self.heading.rows[0]} - {""}).to_numpy(bool)
            for row in [self.heading.title, *self.heading.rows[1:]]:
                if last := width_of(row[:width]):
                    odd |= (grid.column(last - 1) == row[last - 1]).to_numpy(bool)
        parted = np.append(True, kinds[:-1] <= Kind.LONE) | np.roll(odd, 1)
        for place in self.heading.measured:
            odd |= parted & (grid.column(place) >= "A").to_numpy(bool)
        odd &= kinds > Kind.EMPTY
        rows = zip(grid.rows(odd), kinds[odd], strict=True)
        kinds[odd] = [self._kind(row[: width if self.ragged else None]) or own for row, own in rows]
        return kinds

    def _kind(self, row: list[str]) -> Kind | None:
        heading, width = self.heading, len(self.heading.names)
        cells = [row[0].strip("\ufeff"), *row[1 : width_of(row)]]
        names, *under = (each[: width_of(each)] for each in heading.rows)
        if any(map(WORD.search, names)):
            if cells in (names, heading.title[: len(row)]):
                return Kind.NAMES
            if width > 1 and sorted(cells) == sorted(names):
                return Kind.REORDERED
        if is_comment(cells, width):
            fields = cells[cells.index("FIELDS") + 1 :] if "FIELDS" in cells[:2] else names
            return Kind.COMMENT if fields == names else Kind.REORDERED
        if cells in under:
            return Kind.UNDER
        values = [row[place] for place in heading.measured if row[place].lower() not in self.absent]
        if len(set(values)) == len(values) > 0 and all(map(_is_word, values)):
            return Kind.WORDS if sum(map(bool, cells)) > 1 else None
        return Kind.LONG if len(cells) > width else None

    def _first_table(self, kinds: pd.Series, cells: pd.DataFrame) -> pd.Series:
        """Up to where the names come in another order, or a heading follows an empty row."""
        found, parting = kinds.to_numpy(), kinds.to_numpy() <= Kind.LONE
        starts = found == Kind.REORDERED
        if parting.any() and len(self.heading.names) > 1:
            parted = np.append(False, (parting & np.maximum.accumulate(~parting))[:-1]) & ~parting
            starts |= parted & np.isin(found, [Kind.NAMES, Kind.WORDS])
            starts |= kinds.index.isin(_headings(cells, kinds.index[parted], self.absent))
        if not starts.any():
            return kinds
        end = np.flatnonzero(np.append(True, ~parting[: starts.argmax()]))[-1]
        names = ", ".join(filter(None, cells.loc[kinds.index[starts.argmax()]]))
        warn(
            f"the file holds another table or notes from line {kinds.index[end]} on, under "
            f"{names[:40]!r}. Only the table above that is read. To use the rest, save it as a "
            "file of its own."
        )
        return kinds.iloc[:end]


def _is_word(cell: str) -> bool:
    """As a name is, and no date or amount: "Q1" is one, and "Jan 2020" or "USD 5" is not."""
    return cell[:1].isalpha() and len(DIGITS.findall(cell)) < 2


def _headings(cells: pd.DataFrame, lines: pd.Index, absent: Collection[str]) -> pd.Index:
    """Those of these lines whose every cell is the only one, in columns of repeated labels."""
    for _, column in cells.items():
        text = column[lines].str.lower()
        lines = lines[(text.str.contains(r"^\D") & ~text.isin(absent)).to_numpy(bool)]
        if len(lines):
            lone = ~column.duplicated(keep=False)
            lines = lines[lone[lines].to_numpy() & (lone.mean() < RARE)]
    return lines if cells.shape[1] > 1 else lines[:0]
