"""The time and the memory that reading a file takes, beside pandas."""

import functools
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from timeit import timeit
from typing import NamedTuple

import numpy as np
import pandas as pd

from fmca.tables.arrays import Array
from fmca.tables.files.opening import Form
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


def _american(table: pd.DataFrame, path: Path) -> None:
    table.to_csv(path, date_format="%m/%d/%y %I:%M %p", index=False)


def _told(**dialect: str) -> Callable[[Path], object]:
    dialect = {"date_format": "ISO8601"} | dialect
    return functools.partial(pd.read_csv, parse_dates=["when"], **dialect)


class Case(NamedTuple):
    """A file's name, a tenth of its rows, how to write it, and how pandas reads it."""

    file: str
    rows: int
    write: Callable[[pd.DataFrame, Path], object]
    pandas: Callable[[Path], object]


CASES = {
    "CSV": Case("t.csv", 100_000, pd.DataFrame.to_csv, _told()),
    "zipped CSV": Case("t.zip", 100_000, pd.DataFrame.to_csv, _told()),
    "decimal commas, day first": Case(
        "t.csv", 100_000, _european, _told(sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")
    ),
    "month first, 12 hours": Case(
        "t.csv", 100_000, _american, _told(date_format="%m/%d/%y %I:%M %p")
    ),
    "as many comments as rows": Case("t.csv", 100_000, _under_comments, _told(comment="#")),
    "Parquet": Case("t.parquet", 100_000, pd.DataFrame.to_parquet, pd.read_parquet),
    "Excel": Case("t.xlsx", 2_000, pd.DataFrame.to_excel, pd.read_excel),
}
# Prints by how many MB reading a file raises the peak memory of a new process.
MEMORY = """
import pathlib, sys
from fmca.runs.provenance import peak_memory_gb
from scripts.benchmarks.reading import read
before = peak_memory_gb() or 0
read(pathlib.Path(sys.argv[1]))
print(1000 * ((peak_memory_gb() or 0) - before))
"""


def read(path: Path) -> object:
    """The four columns, typed."""
    return read_selection(path, [["when", "amount", "region", "reading"]], Form())


def _python(*arguments: object) -> str:
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def reading() -> Report:
    """Seconds beside pandas, how they and the memory grow, and the command's start."""
    report = Report(
        "Reading files",
        "Seconds to read and type four columns: a time, an amount, a label, and a reading with "
        f"gaps. pandas {pd.__version__} is told the dialect and the dates' format, which we find "
        "out. The last two columns compare the file with one of a tenth of its rows.",
        ["file", "rows", "fmca", "pandas", "ratio", "MB", "growth in time", "growth in memory"],
    )
    slower: list[float] = []
    growth: list[float] = []
    with tempfile.TemporaryDirectory() as folder:
        for name, case in CASES.items():
            path, seconds, memory = Path(folder) / case.file, [], []
            for rows in (case.rows, 10 * case.rows):
                case.write(_table(rows), path)
                ours, theirs = _medians(read, case.pandas, path)
                seconds.append(ours)
                memory.append(max(float(_python("-c", MEMORY, path)), 10))
            grown = seconds[1] / seconds[0], memory[1] / memory[0]
            growth += grown
            slower += [ours / theirs] * (path.suffix in (".csv", ".zip"))
            times = f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.1f}×", f"{memory[1]:.0f}"
            report.rows.append([name, f"{rows:,}", *times, *(f"{each:.1f}×" for each in grown)])
        _table(100).to_csv(path := Path(folder) / "small.csv")
        command = "-c", "from fmca.cli.main import main; main()", "measure", path
        ours, theirs = _medians(
            lambda _: _python(*command, "--x", "amount", "--u", "reading"),
            lambda _: _python("-c", "import torch, pandas, sklearn.base"),
            path,
        )
    report.target(
        "Each CSV case takes at most twice as long as in pandas",
        max(slower) <= 2,
        f"{min(slower):.1f} to {max(slower):.1f}",
    )
    report.target(
        f"Ten times the rows take at most {10 * SLACK:.0f} times the time and the memory",
        max(growth) <= 10 * SLACK,
        f"{max(growth):.1f}× at worst",
    )
    report.target(
        "`fmca measure` on 100 rows takes at most a second longer than the imports",
        ours - theirs <= 1,
        f"{ours:.1f} s, of which {theirs:.1f} s",
    )
    return report


def _medians(ours: Callable[[Path], object], theirs: Callable[[Path], object], path: Path) -> Array:
    rounds = [
        [timeit(functools.partial(f, path), number=1) for f in (ours, theirs)] for _ in range(3)
    ]
    return np.asarray(np.median(rounds, 0))
