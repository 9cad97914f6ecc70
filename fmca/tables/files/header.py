"""Which row of a file names the columns, if any does."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fmca.tables.files.names import canonical, matches

Row = Sequence[str]

BODY_ROWS = 30  # Under a header, to judge it by.
MOST_NAMES = 30  # Of those wanted, to look for.
MOST_LINES = 50  # Of each sort that may be the header.
MARKS = "#", "%", "//", "!", ";", "```"  # What may start a comment.
COMMENT = re.compile(r"\s*(?:#+!?|%+|//+|!|;+(?= )|```)\s*")
WORD = re.compile(r"[^\d\s.,:/+\-eE]|^[eE]")
NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?")
DIGITS, LETTERS = re.compile(r"\d"), re.compile(r"[^\W\d_]")
MOST = 0.8  # Of the rows below a header must fit it. The rest may be notes, or cut short.


@dataclass(frozen=True)
class Header:
    """One reading of one row as the header.

    Attributes:
        names: one for each column of the rows below.
        found: how many of the wanted names it has.
        fits: whether most of the rows below are as wide.
        is_data: whether its cells are like those below them.
        row_names: whether the rows start with a cell that it has no name for, as R writes them.
        merit: higher for a likelier reading.
        above: the cells of the row above it.
        skipped: how many rows lie above it.
    """

    names: list[str]
    found: int
    fits: bool
    is_data: bool
    row_names: bool
    merit: tuple[int, ...]
    above: Row = ()
    skipped: int = 0


def width_of(row: Row) -> int:
    """Up to the last cell that is not empty."""
    return next((i for i in range(len(row), 0, -1) if row[i - 1].strip()), 0)


def is_comment(row: Row, width: int) -> bool:
    """Whether a row of a table of this width is a remark. "#N/A" and "#f00" are values."""
    if not row or not (mark := COMMENT.match(row[0])):
        return False
    rest = row[0][mark.end() :]
    if row[0].strip().upper().startswith(("#N/A", "#DIV/0", "#VALUE", "#REF", "#NUM", "#NAME")):
        return False
    spaced = not rest or mark[0].endswith(" ")
    if width_of(row) == width or (width_of(row) > 1 and rest[:1].isdigit()):
        return "#" in mark[0] and spaced and not rest[:1].isdigit()
    return spaced or (width_of(row) == 1 and not rest[:1].isdigit()) or width_of(row) > width


def likely_lines(lines: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """The first lines, those that mention the wanted names, and those where a preamble may end."""
    filled = (i for i, line in enumerate(lines) if line.strip(" \t\r\n,;"))
    plain = 0
    run: list[int] = []
    chosen: list[int] = []
    for i in filled:
        if len(chosen) < MOST_LINES:
            chosen.append(i)
        if COMMENT.match(lines[i]):
            run = [i]
            continue
        if (plain := plain + 1) <= 2:
            chosen += [*run[-1:], i]
        line = lines[i][:200]
        numeric = 2 * len(DIGITS.findall(line)) >= len(LETTERS.findall(line))
        run = [*run, i] if numeric else [*run[-1:], i]
        if len(run) > MOST_LINES:
            break
    return sorted({*chosen, *run[:3], *_mentioning(lines, wanted)})


def _mentioning(lines: Sequence[str], wanted: Sequence[str]) -> list[int]:
    text = "\n".join(line.replace("\n", " ") for line in lines)
    text = unicodedata.normalize("NFKC", text).casefold()
    hits = np.zeros(len(lines), int)
    for name in wanted[:5]:
        stem = max(re.findall(r"[^\W_]+", canonical(name)), key=len, default="")
        edge = "" if "*" in name or "?" in name else r"(?![^\W_])"
        line, position = 0, 0
        for found in re.finditer(rf"{re.escape(stem)}{edge}.*", text) if stem else ():
            line, position = line + text.count("\n", position, found.start()), found.start()
            hits[line] += 1
    best = np.flatnonzero((hits == hits.max(initial=0)) & (hits > 0)).tolist()
    return [*best[:MOST_LINES], *best[-MOST_LINES:]]


def spellings(row: Row) -> list[list[str]]:
    """The names as they stand, and without a comment mark or a title like "columns:" or FIELDS."""
    names = [cell.strip() for cell in row[: width_of(row)]]
    if not names or not (mark := COMMENT.match(names[0])):
        return [names]
    first = names[0][mark.end() :]
    bare = [first, *names[1:]] if first else names[1:]
    title = re.match(r"[^:]+:\s*|FIELDS\b\s*", bare[0]) if bare else None
    untitled = [[*filter(None, [bare[0][title.end() :]]), *bare[1:]]] if title else []
    return [names, bare, *untitled]


def count_found(names: Row, wanted: Sequence[str]) -> int:
    """How many of the wanted names a row has. A pattern finds no number."""
    words = [name for name in names if WORD.search(name)] if "*" in "".join(wanted) else names
    return sum(bool(matches(name, words if "*" in name else names)) for name in wanted[:MOST_NAMES])


def judge(
    names: list[str],
    above: Row,
    below: Sequence[Row],
    wanted: Sequence[str],
    remark: int,
    skipped: int,
) -> Header:
    """Read ``names`` as the header. ``remark`` is its line number if it had a comment mark.

    Of two readings that are otherwise alike, the likelier is the one nearer to the data.
    """
    body = [row for row in below if width_of(row) and not is_comment(row, len(names))][:BODY_ROWS]
    under = body[0] if body else ()
    # Merged headings leave blanks, and so do the plain ones in the row under them.
    merged = "" in names[1:] and any(
        n and not c.strip() for n, c in zip(names, under, strict=False)
    )
    names = names + [""] * (width_of(under) - len(names)) * merged
    row_names = _has_row_names(len(names), body)
    names = [""] * row_names + names
    fitting = [row for row in body if width_of(row) <= len(names) <= len(row)]
    fits, found = len(fitting) > MOST * len(body) > 0, count_found(names, wanted)
    if names[:1] == ["#"]:  # The heading of row numbers, or else a comment mark.
        fits = fits and all(row[0].strip().isdecimal() for row in fitting)
    words = _words(names) + merged * names[1:].count("")
    in_table = width_of(above) == len(names) and words <= _words(above) < len(names)
    is_data = fits and (_is_data(names, fitting) or (in_table and _is_data(above, fitting)))
    leads = bool(fitting) and fitting[0] is body[0] and width_of(body[0]) > len(names) / 2
    if leads and found and 2 * _words(body[0]) > len(names) > 1 and "*" not in "".join(wanted):
        leads = count_found([cell.strip() for cell in body[0]], wanted) < found
    merit = (found, fits, min(len(names), 2), not row_names, not remark, words, leads, remark)
    return Header(names, found, fits, is_data, row_names, merit, above, skipped)


def _words(row: Row) -> int:
    return sum(bool(WORD.search(cell)) for cell in row)


def judge_as_data(row: Row, below: Sequence[Row], line: int) -> Header:
    """Read a row as the first of a table that has no header, and number the columns from 1."""
    body = [cells for cells in below if width_of(cells) and not is_comment(cells, len(row))]
    width = max(width_of(cells) for cells in [row, *body[:BODY_ROWS]] if len(cells) == len(row))
    fitting = [width_of(cells) <= width <= len(cells) for cells in body[:BODY_ROWS]]
    fits = sum(fitting) > MOST * len(fitting) and all(fitting[:1]) and width > 0
    numeric = any(DIGITS.search(cell) and not WORD.search(cell) for cell in row)
    merit = (not is_comment(row, width), fits, min(width, 2), numeric)
    names = [str(place + 1) for place in range(width)]
    return Header(names, 0, fits, False, False, merit, skipped=line - 1)


def _has_row_names(width: int, body: Sequence[Row]) -> bool:
    """Whether each row has one more cell, and starts with a name or whole number of its own."""
    if len(body) < 3 or sum(width_of(row) == width + 1 for row in body) <= MOST * len(body):
        return False
    first = [row[0].strip() for row in body]
    if width == 1:  # Or these may be decimal commas, or dates with a time.
        counted = first == [str(number + 1) for number in range(len(first))]
        named = all(cell[:1].isalpha() for cell in first)
        if not (counted or (named and all(NUMBER.fullmatch(row[-1]) for row in body))):
            return False
    measured = any(NUMBER.fullmatch(cell) and not cell.isdigit() for cell in first)
    return len(set(first)) == len(first) and not measured


def _is_data(names: Row, body: Sequence[Row]) -> bool:
    """Whether each name is like the cells under it. 0, 1, 2 and 1990, 1991 are names."""
    if len(names) > 1 and all(name.isdecimal() and len(name) < 9 for name in names):
        start = int(names[0])
        if list(map(int, names)) == list(range(start, start + len(names))) and not 0 < start < 1000:
            return False
    if list(names) == ["0"] and not all(row[0].strip().isdecimal() for row in body):
        return False
    columns = list(zip(*([cell.strip() for cell in row] for row in body), strict=False))
    verdicts = [_is_like(name, cells) for name, cells in zip(names[:100], columns, strict=False)]
    return True in verdicts and False not in verdicts


def _is_like(name: str, cells: Sequence[str]) -> bool | None:
    """None if there is no telling, as for a word above other words."""
    values = [float(cell.replace(",", ".")) for cell in cells if NUMBER.fullmatch(cell)]
    if 2 * len(values) > len(cells):
        if not NUMBER.fullmatch(name):
            return None if name.upper() in ("", "NA", "NAN", "?") else False
        low, high, value = min(values), max(values), float(name.replace(",", "."))
        whole = name.isdecimal() and sum(cell.isdecimal() for cell in cells) == 0 and value > 1
        reach = 3 * (high - low) + 1
        return not whole and low - reach <= value <= high + reach
    if name and not DIGITS.search(name) and 2 * sum(map(_has_digits, cells)) > len(cells):
        return False
    if name and cells.count(name) > 2:
        return True
    shapes = {DIGITS.sub("0", cell) for cell in cells if cell and not WORD.search(cell)}
    return DIGITS.sub("0", name) in shapes if shapes and _has_digits(name) else None


def _has_digits(cell: str) -> bool:
    return bool(DIGITS.search(cell))
