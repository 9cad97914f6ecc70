"""Which names mean the same thing: of two folders' files, or of files and a table's rows."""

import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np
import pandas as pd

from fmca.tables.arrays import Index

Key = tuple[str, ...]


def _words(name: str) -> Key:
    """Numbers lose their leading zeros."""
    words = re.findall(r"\d+|[^\W\d_]+", unicodedata.normalize("NFC", name).casefold())
    return tuple(word.lstrip("0") or "0" if word.isdecimal() else word for word in words)


def _bare(name: str) -> str:
    return re.sub(r"\.[A-Za-z]\w{0,6}$", "", name.strip().replace("\\", "/"))


def _own(names: Sequence[str]) -> list[Key]:
    """Without the start and the end that all names share. A number is never cut."""
    texts = list(names)
    for _ in range(2):
        shared = len(os.path.commonprefix(texts).rstrip("0123456789"))  # noqa: RUF071
        texts = [text[shared:][::-1] for text in texts]
    return list(map(_words, texts))


def are_just_numbered(names: Sequence[str]) -> bool:
    """Whether a single number tells them apart."""
    return all(len(key) == 1 for key in _own([_bare(name) for name in names]))


def _readings(names: Sequence[str], others: Sequence[str]) -> Iterator[list[list[Key]]]:
    """Keys for both lists, from the strictest reading of the names to the loosest."""
    sides = [[_bare(name) for name in side] for side in (names, others)]
    yield [[(name,) for name in side] for side in sides]
    yield [list(map(_words, side)) for side in sides]
    yield (stems := [[_words(PurePosixPath(name).name) for name in side] for side in sides])
    yield list(map(_own, sides))
    known = set.intersection(*({word for key in side for word in key} for side in stems))
    yield [[tuple(w for w in key if w in known or w.isdecimal()) for key in side] for side in stems]
    yield [[tuple(filter(str.isdecimal, key))[:1] for key in side] for side in stems]


def matched(names: Sequence[str], others: Sequence[str]) -> tuple[Index, Index]:
    """A number for each name and each other, which is the same where they name one thing."""
    found = []
    for keys in _readings(names, others):
        sides = zip(keys, (names, others), strict=True)
        if all(len(set(own)) == len(set(side)) for own, side in sides):
            numbers = pd.factorize(pd.Series([*keys[0], *keys[1]]))[0]
            found.append((numbers[: len(names)], numbers[len(names) :]))
    apart = np.arange(len(names)), len(names) + np.arange(len(others))
    return max([apart, *found], key=lambda numbers: len(np.intersect1d(*numbers)))


class Listing(NamedTuple):
    """The columns of a table that name files, and ``matched`` numbers of the files and its rows."""

    columns: list[str]
    files: Index
    rows: Index


def listing(frame: pd.DataFrame, files: Sequence[str]) -> Listing | None:
    """By a column of the files' names, or else by columns of their parts, such as a subject's."""
    texts = frame.map(lambda v: f"{v:.0f}" if isinstance(v, float) and v % 1 == 0 else str(v))
    unique, words = len(set(files)), [name for name in frame if frame[name].dtype.kind not in "iuf"]
    found = []
    for name in frame if frame.shape[1] > 1 else ():
        numbers = matched(files, list(texts[name]))
        hits, values = len(np.intersect1d(*numbers)), texts[name].nunique()
        is_identifier = 2 * values > len(frame) or (name in words and 2 * hits > unique)
        if is_identifier and 2 * hits > min(unique, values):
            found.append((name in words, hits, Listing([name], *numbers)))
    parts = {name: part for name in words if (part := _within(files, texts[name])) is not None}
    if parts:
        keys = [pd.MultiIndex.from_arrays(side) for side in zip(*parts.values(), strict=True)]
        ours, listed = np.split(keys[0].append(keys[1]).factorize()[0], [len(files)])
        hits = len({file for file, hit in zip(files, np.isin(ours, listed), strict=True) if hit})
        found.append((True, hits, Listing(list(parts), ours, listed)))
    return max(found, key=lambda each: each[:2])[2] if found else None


def _within(files: Sequence[str], column: pd.Series) -> tuple[list[str], list[str]] | None:
    """Each file's and each row's value, if most files have one of the values in their path."""
    values = [_words(_bare(text)) for text in column]
    named = {key for key in values if not "".join(key).isdecimal() and key}
    lengths, found = sorted(set(map(len, named)), reverse=True), []
    for words in (_words(_bare(file)) for file in files):
        pieces = ({words[i : i + n] for i in range(len(words))} & named for n in lengths)
        longest = next(filter(None, pieces), ())
        found.append(" ".join(*longest) if len(longest) == 1 else "")
    if len(set(found) - {""}) < 2 or 2 * len(set(found) - {""}) <= min(len(named), len(set(files))):
        return None
    return found, [" ".join(key) or "?" for key in values]
