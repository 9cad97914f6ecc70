"""Random tables, and random ways to save them."""

import bz2
import csv
import gzip
import io
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

NAMES = ["x", "height", "Größe", "net price", "t_1", "CO(GT)", "a.b", "e", "温度", "u"]
LABELS = ["red", "dark green", "é", 'the "best"', "a;b", "c,d", "x", "#f00"]


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def random_table(rng):
    """Columns of numbers, dates, times and labels, and the kind of each."""
    rows = int(rng.integers(40, 120))
    makers = [
        (
            "number",
            lambda: (rng.normal(size=rows) * 10.0 ** rng.integers(5)).round(pick(rng, 2, 4)),
        ),
        ("number", lambda: rng.integers(-5, pick(rng, 10, 5000), rows)),
        ("date", lambda: pd.to_datetime(rng.integers(0, 20_000, rows), unit="D")),
        ("date", lambda: pd.to_datetime(rng.integers(0, 2 * 10**9, rows), unit="s")),
        ("time", lambda: pd.to_datetime(rng.integers(0, 86_400, rows), unit="s").time),
        ("labels", lambda: rng.choice(rng.choice(LABELS, 3, replace=False), rows)),
    ]
    names = rng.choice(NAMES, rng.integers(1, 6), replace=False).tolist()
    chosen = {name: pick(rng, *makers) for name in names}
    frame = pd.DataFrame({name: make() for name, (_, make) in chosen.items()})
    return frame, [kind for kind, _ in chosen.values()]


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def sav(frame, **options):
    import pyreadstat

    with tempfile.TemporaryDirectory() as folder:
        pyreadstat.write_sav(frame, path := Path(folder) / "table", **options)
        return path.read_bytes()


def _written(method, **options):
    def write(frame):
        getattr(frame, method)(buffer := io.BytesIO(), **options)
        return buffer.getvalue()

    return write


def _records(frame):
    words = {name: "U20" for name in frame if frame[name].dtype.kind not in "ifM"}
    return npy(frame.to_records(index=False, column_dtypes=words))


STORED = {
    "Stata": _written("to_stata", write_index=False, version=118),
    "old Stata": _written("to_stata", write_index=False),
    "SPSS": sav,
    "compressed SPSS": lambda frame: sav(frame, compress=True),
    "Feather": _written("to_feather"),
    "JSON Lines": _written("to_json", orient="records", lines=True, date_format="iso"),
    "npy": _records,
}


def saved(frame, rng):
    """The table's bytes."""
    form = pick(rng, *["text"] * 6, "parquet", "excel")
    if form == "text":
        content = text_of(frame, rng).encode(pick(rng, "utf-8", "utf-8", "utf-8-sig", "utf-16"))
    elif form == "parquet":
        content = frame.to_parquet()
    else:
        frame.to_excel(buffer := io.BytesIO(), index=False, startrow=pick(rng, 0, 3))
        content = buffer.getvalue()
    return pick(rng, bytes, bytes, bytes, gzip.compress, bz2.compress, _zipped)(content)


def text_of(frame, rng):
    separator = pick(rng, ",", ",", ";", "\t", "|", " ")
    row_names = pick(rng, None, None, None, "R", "pandas")
    text = frame.set_axis(np.arange(1, len(frame) + 1)).to_csv(
        sep=separator,
        index=bool(row_names),
        index_label=False if row_names == "R" else "row",
        decimal=pick(rng, ".", ".", ","),
        quoting=pick(rng, csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
        date_format=pick(rng, None, "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d %b %Y %X"),
        lineterminator="\n",
    )
    note = pick(rng, "# a note\n", "Made by an agency, in 2020\n", "gain = 3\n", "\n")
    mark = pick(rng, "", "", "", "# ", "#") * (not text.startswith('"'))
    text = note * pick(rng, 0, 0, 2, 300) + mark + text + pick(rng, "", "\n\n", "# the end\n")
    return text.replace("\n", pick(rng, "\n", "\r\n", "\r"))


def _zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("folder/table", content)
    return buffer.getvalue()


def damaged(content, rng):
    """With a few bytes changed, cut, repeated or put in."""
    data = bytearray(content)
    for _ in range(rng.integers(1, 6)):
        start = rng.integers(pick(rng, len(data), min(len(data), 200)) + 1)
        stop = start + pick(rng, 0, 1, 1, 8, 200, len(data))
        marks = [
            b"",
            b'"',
            b"\n",
            b",",
            b"\0",
            b"#",
            b" ",
            b"9" * 400,
            b"1e999",
            b"-",
            b":",
            b"\xff",
        ]
        data[start:stop] = pick(rng, *marks, rng.bytes(3), data[start:stop] * 3)
    return bytes(data)
