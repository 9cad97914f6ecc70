"""How the time to read a file grows with its size."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from fmca.tables.files.reading import Form
from fmca.tables.files.selection import read_selection
from scripts.benchmarks.measuring import Report

SLACK = 1.5  # Times a tenfold time, for caches and for sorting.


def _table(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "when": pd.date_range("2020-01-01", periods=rows, freq="min"),
            "amount": rng.lognormal(6, 2, rows).round(2),
            "region": rng.choice(["north", "south", "west"], rows),
            "reading": np.where(rng.random(rows) < 0.01, np.nan, rng.standard_normal(rows)),
        }
    )


def _under_comments(table: pd.DataFrame, path: Path) -> None:
    path.write_text("# a note\n" * len(table) + table.to_csv(index=False), "utf-8")


def _european(table: pd.DataFrame, path: Path) -> None:
    table.to_csv(path, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M", index=False)


# Each form's file name, its usual rows, and how to write it.
FORMS: dict[str, tuple[str, int, Callable[[pd.DataFrame, Path], object]]] = {
    "CSV": ("t.csv", 100_000, pd.DataFrame.to_csv),
    "zipped CSV": ("t.zip", 100_000, pd.DataFrame.to_csv),
    "decimal commas, day first": ("t.csv", 100_000, _european),
    "as many comments as rows": ("t.csv", 100_000, _under_comments),
    "Parquet": ("t.parquet", 100_000, pd.DataFrame.to_parquet),
    "Excel": ("t.xlsx", 10_000, pd.DataFrame.to_excel),
}


def reading() -> Report:
    """Seconds at a usual size, and at ten times that."""
    report = Report(
        "Reading files",
        "Seconds to read and type four columns (a time, an amount, a label, and a reading with "
        "gaps), put the rows in time order, and find the gaps.",
        ["file", "rows", "seconds", "at 10× the rows", "ratio"],
    )
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        for name, (file, rows, write) in FORMS.items():
            seconds = []
            for count in (100, rows, 10 * rows):  # The first only warms up.
                write(table := _table(count), path := Path(folder) / file)
                start = time.perf_counter()
                read_selection(path, [list(table)], Form(), time="when", windows=True)
                seconds.append(time.perf_counter() - start)
            ratios.append(seconds[2] / seconds[1])
            shown = (f"{value:.2f}" for value in seconds[1:])
            report.rows.append([name, f"{rows:,}", *shown, f"{ratios[-1]:.1f}×"])
    report.target(
        f"Ten times the rows take at most {10 * SLACK:.0f} times as long",
        max(ratios) <= 10 * SLACK,
        f"{max(ratios):.1f}× at worst",
    )
    return report
