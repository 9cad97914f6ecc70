"""Streaming coordinates from the trip files of New York's Taxi and Limousine Commission."""

import io
import itertools
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.parquet
from numpy.typing import NDArray

from fmca.errors import InputError
from fmca.errors.checks import nearest
from fmca.tables.files import layout
from fmca.tables.files.names import matches
from fmca.tables.files.sources import Source
from fmca.tables.number_text import undecorated

# Start longitude and latitude, then end longitude and latitude: TLC from 2010, TLC in 2009, Azure.
KNOWN_NAMES = (
    ("pickup_longitude", "pickup_latitude", "dropoff_longitude", "dropoff_latitude"),
    ("Start_Lon", "Start_Lat", "End_Lon", "End_Lat"),
    ("startLon", "startLat", "endLon", "endLat"),
    ("pickupLongitude", "pickupLatitude", "dropoffLongitude", "dropoffLatitude"),
)
ZONE = "PULocationID"
SUFFIXES = {".csv", ".tsv", ".txt", ".gz", ".parquet", ".pq"}
BLOCK = 250_000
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
    """Blocks of (trips, 4), with NaN for what is no number. Every header is checked first."""
    choices: list[tuple[str, ...]] = [tuple(columns)] if columns else list(KNOWN_NAMES)
    file = files[0]
    try:
        streams = []
        for file in files:
            streams.append(_open(file, choices))
        for file, stream in zip(files, streams, strict=True):  # noqa: B007
            yield from map(_numbers, stream)
    except (pd.errors.ParserError, pyarrow.ArrowException, EOFError, zlib.error) as error:
        raise InputError(f"{file} is damaged or cut short ({error}). Fetch it again.") from error


def _open(path: Path, choices: list[tuple[str, ...]]) -> Iterator[pd.DataFrame]:
    source = Source.at(path)
    if source.kind == "Parquet":
        with source.whole() as file:
            names = pyarrow.parquet.read_schema(file).names
        return _parquet_blocks(source, [names[place] for place in _places(path, names, choices)])
    if source.kind != "text":
        raise InputError(f"{path} is a file of the kind {source.kind}. Save it as CSV or Parquet.")
    found = layout.sniff(source, [*itertools.chain(*choices), ZONE])
    return _text_blocks(source, found, _places(path, found.header.names, choices))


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


def _parquet_blocks(source: Source, names: list[str]) -> Iterator[pd.DataFrame]:
    with source.whole() as stream, pyarrow.parquet.ParquetFile(stream) as file:
        for batch in file.iter_batches(BLOCK, columns=names):
            yield batch.to_pandas(ignore_metadata=True)[names]


def _text_blocks(source: Source, found: layout.Layout, places: list[int]) -> Iterator[pd.DataFrame]:
    with source.open() as file:
        text = io.TextIOWrapper(file, found.encoding, "replace")
        for _ in range(found.start):
            text.readline()
        blocks = pd.read_csv(
            text,
            sep=found.separator,
            skipinitialspace=found.separator != "\t",
            header=None,
            names=range(len(found.header.names)),
            usecols=places,
            index_col=False,  # Some months have more cells in their rows than in their header.
            chunksize=BLOCK,
            low_memory=False,
        )
        for block in blocks:
            yield block.iloc[:, [sorted(places).index(place) for place in places]]


def _numbers(block: pd.DataFrame) -> NDArray[np.float64]:
    def parse(column: pd.Series) -> pd.Series:
        if column.dtype.kind in "iuf":
            return column
        text = undecorated(column.astype("string[pyarrow]").fillna("")).str.replace(",", ".")
        return pd.to_numeric(text, errors="coerce")

    return np.stack(
        [parse(block.iloc[:, i]).to_numpy(float, na_value=np.nan) for i in range(4)], axis=1
    )
