import gzip
import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fmca.data.taxi import Taxi
from fmca.data.trip_files import read_trips
from fmca.errors import InputError

GOOD = (
    np.random.default_rng(0)
    .uniform([-74.0, 40.7, -73.94, 40.76], [-73.96, 40.75, -73.9, 40.8], (30, 4))
    .round(6)
)
BAD = [
    [0, 0, 0, 0],
    [np.nan, 40.7, -73.9, 40.7],
    [-73.78, 40.64, -73.98, 40.75],
    [-73.98, 40.75, -73.9801, 40.7501],
]
TRIPS = np.vstack([GOOD, BAD])
COUNTS = {"read": 34, "without_coordinates": 2, "outside_the_box": 1, "too_short": 1, "kept": 30}
NAMES = ["pickup_longitude", "pickup_latitude", "dropoff_longitude", "dropoff_latitude"]


def frame(names):
    table = pd.DataFrame(TRIPS, columns=names)
    return table.assign(vendor="CMT", fare=5.5)[["vendor", *names[2:], "fare", *names[:2]]]


PLAIN = frame(NAMES).to_csv(index=False)
FORMS = {
    "2009.csv": frame(["Start_Lon", "Start_Lat", "End_Lon", "End_Lat"])
    .to_csv(index=False)
    .replace("\n", "\r\n\r\n", 1)
    .encode(),
    "2014.csv": PLAIN.replace(",", ", ", 5).replace("\n", "\n\n", 1).encode(),
    "green.csv": frame([name.capitalize() for name in NAMES])
    .to_csv(index=False)
    .replace("\n", ",,\n")
    .replace(",,\n", " \n", 1)
    .encode(),
    "excel.csv": ("Trips\n" + frame(NAMES).to_csv(index=False, sep=";", decimal=",")).encode(
        "utf-16"
    ),
    "accounting.csv": re.sub(r"-([\d.]+)", r"(\1)", PLAIN).encode(),
    "2016.csv.gz": gzip.compress(PLAIN.encode()),
    "azure.parquet": frame(["startLon", "startLat", "endLon", "endLat"]).to_parquet(),
}


def all_trips(data):
    trips = np.vstack([np.hstack([rows.x, rows.u]) for rows in (data.train, data.test)])
    return trips[trips[:, 0].argsort()]


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_trips_and_counts(tmp_path, name):
    (tmp_path / name).write_bytes(FORMS[name])
    data = Taxi(tmp_path / name).load(0)
    assert data.counts == COUNTS
    assert all_trips(data) == approx(GOOD[GOOD[:, 0].argsort()], abs=1e-5)


def test_a_folder_and_each_setting(tmp_path):
    for name, content in FORMS.items():
        (tmp_path / name).write_bytes(content)
    assert Taxi(tmp_path).load(0).counts["kept"] == 30 * len(FORMS)
    assert Taxi(tmp_path, min_metres=0, box=(-75, -73, 40, 41)).load(0).counts["kept"] == 32 * len(
        FORMS
    )
    with pytest.raises(InputError, match="drop_missing"):
        Taxi(tmp_path, drop_missing=False).load(0)


def test_own_column_names(tmp_path):
    frame(list("abcd")).to_csv(tmp_path / "own.csv")
    with pytest.raises(InputError, match=r"dataset\.columns"):
        Taxi(tmp_path).load(0)
    assert Taxi(tmp_path, columns=list("abcd")).load(0).counts == COUNTS


@pytest.mark.parametrize("write", [pd.DataFrame.to_csv, pd.DataFrame.to_parquet])
def test_zone_numbers_alone_name_the_cause_and_a_source(tmp_path, write):
    write(pd.DataFrame({"PULocationID": [1], "DOLocationID": [2]}), tmp_path / "trips.parquet")
    with pytest.raises(
        InputError,
        match=r"has zone numbers \(PULocationID\) but no coordinates.\n.*docs/data.md",
    ):
        Taxi(tmp_path).load(0)


def test_the_published_excerpts(real):
    files = sorted(real("taxi-excerpts").iterdir())
    assert len(files) == 6
    for file in files:
        if "2017" in file.name:
            with pytest.raises(InputError, match="zone numbers"):
                Taxi(file).load(0)
        else:
            trips = np.vstack(list(read_trips([file], None)))
            assert (
                len(trips)
                == sum(bool(line.strip()) for line in file.read_text("utf-8").splitlines()) - 1
            )
            assert np.median(trips, axis=0) == approx([-73.97, 40.75] * 2, abs=0.05)
