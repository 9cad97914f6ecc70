"""A user's labels or groups, from an array or a table: one for each row, file or sample."""

import logging

import numpy as np
import pandas as pd

from fmca.data.formats import ARRAYS, open_array
from fmca.data.names import Listing, listing
from fmca.data.pairing import require_one_order
from fmca.data.paths import files_at, listed, split_path
from fmca.data.sources import Source, read_frame
from fmca.data.splits import Groups
from fmca.data.streams import Windows
from fmca.errors import InputError
from fmca.tables.arrays import Index
from fmca.tables.files.names import select

log = logging.getLogger(__name__)


def marks_of(text: object, source: Source, windows: Windows | None = None) -> pd.Series:
    """One for each row of ``source``, or for each of its ``windows``; NaN where there is none.

    A table may list a folder's files, and ``TABLE:COLUMN`` names one of several columns. If the
    table is the source's own folder or pattern, each file has that column.
    """
    (path, key), found = split_path(text), None
    if key and not path.is_file() and str(path) == source.name:
        frame = pd.concat([read_frame(files_at(path)[0] / file) for file in source.files])
    elif not path.is_file():
        raise InputError(f"there is no file {path}. Check the path.")
    elif path.suffix.lower() in ARRAYS:
        array, key = np.atleast_1d(np.squeeze(open_array(path, key))), None
        frame = pd.DataFrame(array.reshape(len(array), -1))
    else:
        frame = read_frame(path)
        found = listing(frame, source.files) if len(set(source.files)) > 1 else None
    if key:
        frame = frame.iloc[:, select(key, list(frame), path)]
    elif found and frame.shape[1] == 2:
        frame = frame.drop(columns=frame[found.columns].nunique().idxmax())
    if frame.shape[1] != 1:
        raise InputError(f"{text} has {frame.shape[1]} columns. Name one, as {path}:COLUMN.")
    marks = frame.iloc[:, 0].reset_index(drop=True)
    owners = np.arange(len(source)) if windows is None else windows.starts[:, 0]
    if found:
        return _by_name(marks, found, owners, source, str(text))
    if len(set(source.files)) > 1 and len(marks) in (len(source), len(set(source.files))):
        require_one_order(source, str(text), marks)
    return marks.iloc[_places(len(marks), owners, source, windows, str(text))].reset_index(
        drop=True
    )


def _by_name(
    marks: pd.Series, found: Listing, owners: Index, source: Source, name: str
) -> pd.Series:
    """Several rows of one name must agree, or be one for each of its files or trials."""
    places, values = np.full(len(owners), -1), pd.factorize(marks)[0]
    rows_of = marks.groupby(found.rows).indices
    for thing, trials in pd.Series(owners).groupby(found.files[owners]).indices.items():
        rows = rows_of.get(thing, np.array([-1]))
        files = pd.factorize(owners[trials])[0]
        if len(rows) == len(trials):
            places[trials] = rows
        elif len(set(values[rows])) == 1 or len(rows) == files.max() + 1:
            places[trials] = rows[files % len(rows)]
        else:
            raise InputError(
                f"{name} has {len(rows)} rows for {source.files[owners[trials[0]]]}, and they "
                "differ. Give one for each file, or for each of its trials or samples."
            )
    if spare := len(np.setdiff1d(found.rows, found.files)):
        log.warning("%d names in the column %r of %s match no file.", spare, found.columns[0], name)
    return marks.reindex(places).reset_index(drop=True)


def _places(count: int, owners: Index, source: Source, windows: Windows | None, name: str) -> Index:
    """Each trial's place among so many marks. A window has the mark of its middle sample."""
    if count == len(source):
        return owners
    if source.files and count == len(set(source.files)):
        return np.asarray(pd.factorize(pd.Series(source.files))[0][owners])
    if windows is not None:
        starts = np.cumsum([0, *(recording.shape[1] for recording in windows.recordings)])
        if count == starts[-1]:
            return np.asarray(starts[owners] + windows.starts[:, 1] + windows.length // 2)
    if count != len(owners):
        header = " If its first row is a header, make that a word." * (count == len(owners) + 1)
        raise InputError(
            f"{name} has {count:,} labels for {len(owners):,} rows. Give one for each row, a table "
            f"that lists the files, or with dataset.window one for each recording or sample."
            + header
        )
    return np.arange(count)


def groups_of(text: object, source: Source, windows: Windows | None = None) -> Groups:
    """Every row must have one."""
    marks = marks_of(text, source, windows)
    if len(rows := np.flatnonzero(marks.isna())):
        rows = rows if windows is None else np.unique(windows.starts[rows, 0])
        names = [source.files[row] if source.files else f"row {row}" for row in rows.tolist()]
        raise InputError(f"{text} gives no group to {listed(names)}. Add one, or take those out.")
    return Groups.named(marks)
