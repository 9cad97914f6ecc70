"""Finding columns by the names and patterns that a user types."""

import fnmatch
import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from fmca.errors import InputError
from fmca.errors.checks import nearest
from fmca.tables.columns import MAX_COLUMNS

Choice = str | Sequence[str]  # Names and patterns, listed or comma-separated.


@functools.lru_cache(50_000)
def _spelling(name: str) -> str:
    text = unicodedata.normalize("NFKC", name).casefold().replace("\ufeff", "")
    return re.sub(r"[\s_\u200b-]+", "_", text.strip()).strip("_") or text.strip()


def canonical(name: object) -> str:
    """A column's name, less what differs between two spellings of it: case and spacing."""
    return _spelling(str(name))


def matches(pattern: str, names: Sequence[str]) -> list[int]:
    """The columns that a name or a pattern like ``fou_*`` selects. An exact name wins.

    A column that has no name goes by its number, from 1.
    """
    if pattern in names:
        return [i for i, name in enumerate(names) if name == pattern]
    if pattern.isdecimal() and len(pattern) < 9 and list(names[int(pattern) - 1 :][:1]) == [""]:
        return [int(pattern) - 1][: int(pattern)]
    wanted, spelled = canonical(pattern), list(map(_spelling, names))
    if wanted in spelled or not set(wanted) & set("*?["):
        return [i for i, name in enumerate(spelled) if name == wanted]
    return [i for i, name in enumerate(spelled) if name and fnmatch.fnmatchcase(name, wanted)]


def parts_of(choice: Choice) -> list[str]:
    """Each name or pattern by itself."""
    listed = isinstance(choice, Sequence) and not isinstance(choice, str)
    parts = map(str, choice) if listed else str(choice).split(",")
    return [part.strip() for part in parts if part.strip()]


def numbered(names: Sequence[str], unnamed: str = "{}") -> list[str]:
    """A distinct name for each column: "Other (2)" for a repeated one, and 3 for none."""
    seen: Counter[str] = Counter()
    own = []
    for number, name in enumerate(names, start=1):
        seen[name] += 1
        own.append(name + f" ({seen[name]})" * (seen[name] > 1) if name else unnamed.format(number))
    return own


def select(choice: Choice, names: list[str], path: Path, pairwise: bool = False) -> list[int]:
    """The chosen places. A name with a comma in it is found whole before a list is split."""
    if isinstance(choice, str):
        longest = 1 + max((name.count(",") for name in names), default=0)
        parts, pieces = [], choice.split(",")
        while pieces:
            sizes = range(min(len(pieces), longest), 1, -1)
            size = next((n for n in sizes if matches(",".join(pieces[:n]), names)), 1)
            parts.append(",".join(pieces[:size]))
            pieces = pieces[size:]
        choice = parts
    places: list[int] = []
    for pattern in parts_of(choice):
        if not (found := matches(pattern, names) or matches(pattern, numbered(names, ""))):
            shown = nearest(pattern, (name[:80] for name in names[:5000] if name))
            raise InputError(
                f"{path} has no column {pattern!r}. The nearest: {shown}.{_unnamed(names)}"
                + " If it is there in another script, give --encoding." * (not pattern.isascii())
            )
        if len(found) > 1 and len({names[place] for place in found}) == 1 and pattern != "*":
            raise InputError(
                f"{path} has two columns named {names[found[0]]!r}. Give the second as "
                f"{numbered(names)[found[1]]!r}, or rename one. If the row under the names tells "
                "them apart, give --header-rows."
            )
        places += found
    if not places:
        raise InputError(
            "no column was named. Give names or patterns, like height,weight or 'fou_*'."
            + _unnamed(names)
        )
    places = list(dict.fromkeys(places))
    if len(places) > MAX_COLUMNS and not pairwise:  # A screen limits its pairs.
        raise InputError(
            f"{len(places):,} columns of {path} are chosen, past the limit of {MAX_COLUMNS:,} a "
            "side. Choose fewer."
        )
    return places


def _unnamed(names: list[str]) -> str:
    number = names.index("") + 1 if "" in names else 0
    return f" Column {number} has no name, so give {number} for it." if number else ""
