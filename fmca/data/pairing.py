"""Which row of one side goes with which of another: by name where there are names."""

import logging
import os
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from fmca.data.paths import listed
from fmca.data.sources import Source
from fmca.errors import InputError
from fmca.tables.arrays import Index

log = logging.getLogger(__name__)

Key = tuple[str, ...]


def _words(name: str) -> Key:
    """Numbers lose their leading zeros."""
    words = re.findall(r"\d+|[^\W\d_]+", unicodedata.normalize("NFC", name))
    return tuple(word.lstrip("0") or "0" if word.isdecimal() else word for word in words)


def _bare(names: Sequence[str]) -> list[str]:
    return [re.sub(r"\.[A-Za-z]\w{0,6}$", "", name.replace("\\", "/")) for name in names]


def _own_words(names: Sequence[str]) -> list[Key]:
    """Without the first and the last words that all names share."""
    keys = list(map(_words, names))
    for _ in range(2):
        shared = len(os.path.commonprefix(keys))  # noqa: RUF071
        keys = [key[shared:][::-1] for key in keys]
    return keys


def _own_letters(names: Sequence[str]) -> list[Key]:
    """The same for letters, as in eegAnn and emgAnn. A number is never cut."""
    texts = list(names)
    for _ in range(2):
        shared = len(os.path.commonprefix(texts).rstrip("0123456789"))  # noqa: RUF071
        texts = [text[shared:][::-1] for text in texts]
    return list(map(_words, texts))


# From the strictest reading of the names to the loosest.
READINGS: Sequence[Callable[[Sequence[str]], list[Key]]] = (
    lambda names: [(name,) for name in names],
    lambda names: list(map(_words, names)),
    lambda names: [_words(PurePosixPath(name).name) for name in names],
    _own_words,
    _own_letters,
)


def places_in(names: Sequence[str], others: Sequence[str]) -> Index:
    """For each name, the place of the other that names the same thing, or -1.

    A file of several trials has its name several times, and those pair in turn.
    """
    found = [np.full(len(names), -1)]
    for reading in READINGS:
        sides = [pd.Series(reading(_bare(side))) for side in (names, others)]
        if all(a.nunique() == len(set(b)) for a, b in zip(sides, (names, others), strict=True)):
            ours, theirs = (zip(s, s.groupby(s).cumcount(), strict=True) for s in sides)
            place = {key: number for number, key in enumerate(theirs)}
            found.append(np.array([place.get(key, -1) for key in ours]))
    return max(found, key=lambda places: np.sum(places >= 0))


def naming_column(frame: pd.DataFrame, files: Sequence[str]) -> tuple[str, Index] | None:
    """The column of a table that lists these files, and each file's row in it, or -1."""
    unique, found = list(dict.fromkeys(files)), []
    for name, column in frame.items():
        texts = column.map(lambda v: f"{v:.0f}" if isinstance(v, float) and v % 1 == 0 else str(v))
        if frame.shape[1] == 1 or texts.nunique() < min(len(unique), len(texts)) / 2:
            continue
        places = places_in(files, list(texts))
        if texts.is_unique:  # One row serves all trials of its file.
            places = pd.Series(places).groupby(list(files)).transform("max").to_numpy()
        if len(np.unique(places[places >= 0])) > min(len(unique), len(texts)) / 2:
            found.append((column.dtype.kind not in "iuf", np.sum(places >= 0), name, places))
    return max(found, key=lambda each: each[:2])[2:] if found else None


def paired_up(first: Source, second: Source) -> tuple[Source, Source]:
    """The two with their rows in step. What has no partner is named, and left out."""
    if len(first.files) < 2 <= len(second.files):
        return paired_up(second, first)[::-1]
    if len(first.files) < 2:
        return first, second
    if second.files:
        places, names = places_in(first.files, second.files), second.files
    elif second.frame is not None and (column := naming_column(second.frame, first.files)):
        places, names = column[1], second.frame[column[0]].astype(str).tolist()
        log.info("The files of %s pair by the column %r of %s.", first.name, column[0], second.name)
        second = replace(second, frame=second.frame.drop(columns=column[0]))
    else:
        require_one_order(first, second.name)
        return first, second
    matched = np.flatnonzero(places >= 0)
    if not len(matched):
        log.warning("No names match, so the files of the two sides pair in the order of numbers.")
        return first[_by_numbers(first.files)], second[_by_numbers(second.files)]
    lone = [first.files[i] for i in np.flatnonzero(places < 0).tolist()]
    lone += [names[i] for i in np.setdiff1d(np.arange(len(names)), places)]
    if 2 * len(matched) < min(len(first), len(second)):
        raise InputError(
            f"{first.name} and {second.name} pair by name, and most names have no partner: "
            f"{listed(lone)}. Give partners one name, but for what all of a folder's files share."
        )
    if lone:
        log.warning("These have no partner on the other side, and are left out: %s.", listed(lone))
    return first[matched], second[places[matched]]


def _by_numbers(files: Sequence[str]) -> Index:
    return np.argsort([re.sub(r"\d+", lambda n: n[0].zfill(20), f) for f in files], kind="stable")


def require_one_order(folder: Source, other: str, marks: pd.Series | None = None) -> None:
    """Rows pair with files by place. Refuse files that are just numbered, in two orders."""
    order = _by_numbers(folder.files)
    same = marks is not None and len(marks) == len(order) and (marks.values[order] == marks).all()
    if same or (np.diff(order) > 0).all():
        return
    turn = int(np.argmax(np.diff(order) < 0))
    early, late = folder.files[order[turn + 1]], folder.files[order[turn]]
    said = (
        f"the rows of {other} pair with the files by place, and as text {early} comes before {late}"
    )
    fix = "add leading zeros, or give a table with a column of the files' names"
    if all(len(key) == 1 for key in _own_words(_bare(folder.files))):
        raise InputError(f"{said}. To leave no doubt, {fix}.")
    log.warning("warning: %s. If the rows go by the numbers, %s.", said, fix)
