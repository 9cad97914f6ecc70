"""Coordinates from the trip files of New York's Taxi and Limousine Commission."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fmca.errors import InputError
from fmca.errors.checks import nearest
from fmca.tables.cells import TEXT
from fmca.tables.files.names import matches
from fmca.tables.files.opening import Form, open_table
from fmca.tables.number_text import plain_numbers, undecorated

# Start longitude and latitude, then end longitude and latitude: TLC from 2010, TLC in 2009, Azure.
KNOWN_NAMES = (
    ("pickup_longitude", "pickup_latitude", "dropoff_longitude", "dropoff_latitude"),
    ("Start_Lon", "Start_Lat", "End_Lon", "End_Lat"),
    ("startLon", "startLat", "endLon", "endLat"),
    ("pickupLongitude", "pickupLatitude", "dropoffLongitude", "dropoffLatitude"),
)
ZONE = "PULocationID"
SUFFIXES = {".csv", ".tsv", ".txt", ".gz", ".parquet", ".pq"}
WHERE = "Trips have coordinates only up to June 2016: see docs/data.md for where to get them."


def trip_files(path: Path) -> list[Path]:
    """One file, or the trip files anywhere under a folder."""
    files = [path] if path.is_file() else [
        file
        for file in sorted(path.rglob("*"))
        if file.is_file() and file.suffix.lower() in SUFFIXES and file.name[0] not in "._"
    ]  # fmt: skip
    if not files:
        raise InputError(
            f"there are no trip files at {path}. Put them there, or set dataset.path.\n{WHERE}"
        )
    return files


def read_trips(
    files: Sequence[Path], columns: Sequence[str] | None
) -> Iterator[NDArray[np.float64]]:
    """Each file's (trips, 4), with NaN for what is no number. Every header is checked first."""
    choices: list[tuple[str, ...]] = [tuple(columns)] if columns else list(KNOWN_NAMES)
    wanted = [*itertools.chain(*choices), ZONE]
    for file in files[1:]:
        with open_table(file, wanted, Form()) as table:
            _places(file, table.names, choices)
    for file in files:
        # Some months have more cells in a few rows than in their header.
        with open_table(file, wanted, Form(), ragged=True) as table:
            cells = table.read(_places(file, table.names, choices))
        yield np.stack([_numbers(column) for _, column in cells.items()], axis=1)


def _places(path: Path, names: list[str], choices: list[tuple[str, ...]]) -> list[int]:
    found = [[matches(name, names) for name in choice] for choice in choices]
    best = max(range(len(choices)), key=lambda i: sum(map(bool, found[i])))
    if all(found[best]):
        return [places[0] for places in found[best]]
    if matches(ZONE, names):
        raise InputError(f"{path.name} has zone numbers ({ZONE}) but no coordinates.\n{WHERE}")
    missing = choices[best][found[best].index([])]
    raise InputError(
        f"{path.name} has no column {missing!r}. The nearest: {nearest(missing, names)}.\n"
        "Name your own as dataset.columns=[start_lon,start_lat,end_lon,end_lat]."
    )


def _numbers(column: pd.Series) -> NDArray[np.float64]:
    if column.dtype.kind not in "iuf":
        text = column.astype(TEXT).replace("", None)
        if (column := plain_numbers(text)) is None:
            column = pd.to_numeric(undecorated(text).str.replace(",", "."), errors="coerce")
    return np.asarray(column.to_numpy(float, na_value=np.nan))
