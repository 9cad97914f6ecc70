"""What the user should know of how their columns were read."""

import logging

import numpy as np

from fmca.errors.warning import warn
from fmca.tables.codes import far_off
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


def review(encoder: Encoder, columns: Columns, as_is: bool = False) -> None:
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
    for scores in () if as_is else encoder.numeric:
        column = columns.typed[scores.column]
        if column.kind == NUMBER and (codes := far_off(scores.values, column.values)):
            given = ",".join(f"{code:.10g}" for code in codes)
            warn(
                f"{columns.describe(scores.column)} has {given} in "
                f"{np.isin(column.values, codes).sum():,} rows, far from its other values. It is "
                f"measured as a real value. If it is a code for a missing one, give --na={given}, "
                "or drop those rows."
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
