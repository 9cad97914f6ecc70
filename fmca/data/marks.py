"""A user's labels or groups, from an array or a table: one for each row, file or sample."""

from typing import Any

import numpy as np
import pandas as pd

from fmca.data.formats import ARRAYS, open_array
from fmca.data.pairing import naming_column, require_one_order
from fmca.data.paths import listed, split_path
from fmca.data.sources import Source, read_frame
from fmca.data.splits import Groups
from fmca.data.streams import Windows
from fmca.errors import InputError
from fmca.tables.files.names import select


def marks_of(text: object, source: Source, windows: Windows | None = None) -> pd.Series:
    """One for each row of ``source``, or for each of its ``windows``; NaN where there is none.

    A table may list a folder's files, and ``TABLE:COLUMN`` names one of several columns.
    """
    (path, key), places = split_path(text), None
    if not path.is_file():
        raise InputError(f"there is no file {path}. Check the path.")
    if path.suffix.lower() in ARRAYS:
        array = np.atleast_1d(np.squeeze(open_array(path, key)))
        frame = pd.DataFrame(array.reshape(len(array), -1))
    else:
        frame = read_frame(path)
        chosen = frame.iloc[:, select(key, list(frame), path)] if key else frame
        others = frame.drop(columns=list(chosen) if key else []).assign(**{"": 0})
        if (
            len(source.files) > 1
            and frame.shape[1] > 1
            and (column := naming_column(others, source.files))
        ):
            places, chosen = column[1], chosen.drop(columns=[] if key else column[0])
        frame = chosen
    if frame.shape[1] != 1:
        raise InputError(f"{text} has {frame.shape[1]} columns. Name one, as {path}:COLUMN.")
    marks = frame.iloc[:, 0].reset_index(drop=True)
    if places is not None:
        marks = marks.reindex(places)
    elif len(source.files) > 1 and len(marks) in (len(source), len(set(source.files))):
        require_one_order(source, str(text), marks)
        marks = (
            marks if len(marks) == len(source) else marks[pd.factorize(pd.Series(source.files))[0]]
        )
    return _spread(marks.reset_index(drop=True), str(text), len(source), windows)


def _spread(marks: pd.Series, name: str, rows: int, windows: Windows | None) -> pd.Series:
    if windows is not None:
        lengths = [recording.shape[1] for recording in windows.recordings]
        recording, first = windows.starts.T
        if len(marks) == len(lengths):
            marks = marks.iloc[recording]
        elif len(marks) == sum(lengths):  # A window has the mark of its middle.
            marks = marks.iloc[np.cumsum([0, *lengths])[recording] + first + windows.length // 2]
        rows = len(windows)
    if len(marks) != rows:
        raise InputError(
            f"{name} has {len(marks):,} labels for {rows:,} rows. Give one for each row, a table "
            "that lists the files, or with dataset.window one for each recording or sample."
        )
    return marks.reset_index(drop=True)


def groups_of(text: object, source: Source, windows: Windows | None = None) -> Groups:
    """Every row must have one."""
    marks = marks_of(text, source, windows)
    if marks.isna().any():
        rows: Any = marks.index[marks.isna()]
        rows = rows if windows is None else np.unique(windows.starts[rows, 0])
        names = [source.files[row] if source.files else f"row {row}" for row in rows]
        raise InputError(f"{text} gives no group to {listed(names)}. Add one, or take those out.")
    return Groups.named(marks)
