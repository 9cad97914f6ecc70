"""Which row of one side goes with which of another: by name where there are names."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fmca.data.names import are_just_numbered, listing, matched
from fmca.data.paths import listed
from fmca.data.sources import Source
from fmca.errors import InputError
from fmca.tables.arrays import Index

log = logging.getLogger(__name__)


def paired_up(first: Source, second: Source) -> tuple[Source, Source]:
    """The two with their rows in step. What has no partner is named, and left out."""
    if len(first.files) < 2 <= len(second.files):
        return paired_up(second, first)[::-1]
    if len(first.files) < 2:
        return first, second
    if second.files:
        names, (ours, theirs) = second.files, matched(first.files, second.files)
        if not np.isin(ours, theirs).any():
            log.warning("No names match, so the files of the two sides pair in numerical order.")
            return first[_by_numbers(first.files)], second[_by_numbers(second.files)]
        places = _in_turn(theirs, second.numbers).get_indexer(_in_turn(ours, first.numbers))
    elif second.frame is not None and (found := listing(second.frame, first.files)):
        names, places = second.frame[found.columns[0]].astype(str).tolist(), None
        log.info("The files of %s pair by the column %r.", first.name, found.columns[0])
        if len(found.columns) < second.frame.shape[1]:
            second = replace(second, frame=second.frame.drop(columns=found.columns))
        if (rows := pd.Index(found.rows)).is_unique:  # One row serves all that it names.
            places = rows.get_indexer(found.files)
        else:
            places = _in_turn(found.rows).get_indexer(_in_turn(found.files))
    else:
        require_one_order(first, second.name)
        return first, second
    paired = np.flatnonzero(places >= 0)
    lone = [first.files[i] for i in np.flatnonzero(places < 0).tolist()]
    lone += [names[i] for i in np.setdiff1d(np.arange(len(names)), places)]
    if 2 * len(paired) < min(len(first), len(second)):
        raise InputError(
            f"{first.name} and {second.name} pair by name, and most names have no partner: "
            f"{listed(lone)}. Give partners one name, but for what all of a folder's files share."
        )
    if lone:
        log.warning(
            "%d rows or files have no partner, and are left out: %s.", len(lone), listed(lone)
        )
    return first[paired], second[places[paired]]


def _in_turn(things: Index, numbers: Sequence[int] = ()) -> pd.MultiIndex:
    """The trials of one file pair by their own ``numbers``, if they have any, or else in turn."""
    turns = numbers or pd.Series(things).groupby(things).cumcount()
    return pd.MultiIndex.from_arrays([things, turns])


def _by_numbers(files: Sequence[str]) -> Index:
    return np.argsort([re.sub(r"\d+", lambda n: n[0].zfill(20), f) for f in files], kind="stable")


def require_one_order(folder: Source, other: str, marks: pd.Series | None = None) -> None:
    """Rows pair with files by place. Refuse files that are just numbered, in two orders."""
    order = _by_numbers(folder.files)
    same = marks is not None and len(marks) == len(order) and (marks.values[order] == marks).all()
    said = f"the rows of {other} name no files, so they pair with the files by their place"
    if same or (np.diff(order) > 0).all():
        log.info("%s.", said[0].upper() + said[1:])
        return
    turn = int(np.argmax(np.diff(order) < 0))
    said += f". As text, {folder.files[order[turn + 1]]} comes before {folder.files[order[turn]]}"
    fix = "add leading zeros, or give a table with a column of the files' names"
    if are_just_numbered(folder.files):
        raise InputError(f"{said}. To leave no doubt, {fix}.")
    log.warning("warning: %s. If the rows go by the numbers, %s.", said, fix)
