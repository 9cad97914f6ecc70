"""What the user should know of how their columns were read."""

import logging
import re

import numpy as np

from fmca.errors.warning import warn
from fmca.tables.arrays import Array
from fmca.tables.column import LABELS, NUMBER
from fmca.tables.columns import Columns
from fmca.tables.encoding import Encoder

log = logging.getLogger(__name__)

CONSTANT, REPEAT, IDENTIFIER = "constant", "a repeat of another", "text in which no value repeats"
FIXES = {
    CONSTANT: "That loses nothing.",
    REPEAT: "That loses nothing.",
    IDENTIFIER: "If it holds quantities, convert it to numbers or dates; else leave it out.",
}
MISSING_CODE = (
    r"-?9{2,}(\.9+|8|7)?|-?8{3,}|-?7{3,}|-\d0{2,}|-9|-?3276[78]|65535|-?\d(\.\d+)?e\+[2-9]\d"
)
MAX_CODES = 3  # At one end of a column, as in 997, 998 and 999.
FAR = 3  # Times the spread of the other values.
MIN_VALUES = 10  # Among fewer distinct values, one that is far off is just another level.


def readings(encoder: Encoder, columns: Columns) -> list[str]:
    """How each column was read, such as "number", "12 labels" or "unused: constant"."""
    unused = _unused(encoder, columns)
    counts = {code.column: len(code.levels) + len(code.rare) for code in encoder.categorical}
    return [
        f"unused: {unused[place]}"
        if place in unused
        else f"{counts[place]:,} labels"
        if place in counts
        else column.kind
        for place, column in enumerate(columns.typed)
    ]


def review(encoder: Encoder, columns: Columns) -> None:
    """Warn of columns that go unused, in whole or in much, and of codes for missing values."""
    unused = _unused(encoder, columns)
    for cause, fix in FIXES.items():
        if places := [place for place in unused if unused[place] == cause]:
            warn(f"{listed(columns, places)} left out, as {cause}. {fix}")
    if read := [place for place, column in enumerate(columns.typed) if column.text is not None]:
        log.warning("%s text, and read as numbers or times.", listed(columns, read))
    for levels in encoder.categorical:
        lost = np.sum(levels.every(columns.typed[levels.column].values) < 0)
        if lost > len(columns) / 2:
            warn(
                f"{lost:,} of the {len(columns):,} rows of {columns.describe(levels.column)} have "
                "a label that occurs once, which says nothing of any other row. Convert the column "
                "to numbers, or merge its labels."
            )
    for scores in encoder.numeric:
        column = columns.typed[scores.column]
        if column.kind == NUMBER and (codes := _far_off(scores.values, column.values)):
            given = ",".join(f"{code:.10g}" for code in codes)
            warn(
                f"{columns.describe(scores.column)} has {given} in "
                f"{np.isin(column.values, codes).sum():,} rows, far from its other values. If that "
                f"is a code for a missing value, it can invent dependence: give --na={given}, or "
                "drop those rows."
            )


def listed(columns: Columns, places: list[int]) -> str:
    """Some columns as the subject of a sentence, with its verb."""
    if len(places) == 1:
        return f"{columns.describe(places[0])} is"
    shown = [repr(columns.names[place]) if columns.names else str(place) for place in places[:5]]
    some = ", ".join(shown + ["…"] * (len(places) > len(shown)))
    return f"{len(places)} columns of {columns.side} ({some}) are"


def _unused(encoder: Encoder, columns: Columns) -> dict[int, str]:
    used = {code.column for code in encoder.numeric} | {c.column for c in encoder.categorical}
    causes = {}
    for place, column in enumerate(columns.typed):
        if place not in used:
            distinct = len(set(column.values.tolist()))
            unique = column.kind == LABELS and distinct == len(columns)
            causes[place] = CONSTANT if distinct == 1 else IDENTIFIER if unique else REPEAT
    return causes


def _far_off(distinct: Array, values: Array) -> list[float]:
    """The outermost of the ascending ``distinct`` values, where they stand apart and repeat."""
    found: list[float] = []
    for ordered in (distinct, distinct[::-1]):
        for count in range(min(MAX_CODES, len(ordered) - 3), 0, -1):
            outer, rest = ordered[:count], ordered[count:]
            gap, spread = abs(outer[-1] - rest[0]), 2 * abs(rest[len(rest) // 2] - rest[0])
            if all(re.fullmatch(MISSING_CODE, f"{value:.10g}") for value in outer):
                apart = gap > spread or outer[-1] < 0 <= rest[0]
                repeats = np.isin(values, outer).sum() > 1 if apart else False
            else:  # A zero that stands apart is usually an amount.
                apart = gap > FAR * spread and len(rest) >= MIN_VALUES and outer.all()
                repeats = apart and all(np.sum(values == value) > 2 for value in outer)
            if repeats:
                found += outer.tolist()
                break
    return found
