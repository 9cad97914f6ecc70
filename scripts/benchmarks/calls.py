"""The time of what users call: in Python, through ``fmca``, and through train.py."""

import functools
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from torch.profiler import profile

import fmca
from scripts.benchmarks.measuring import Report, ratio, side_by_side
from scripts.benchmarks.planted import SHAPES

SEED = 9000  # Far from the seeds of the tests, and of the runs that were profiled.
SIZES = 900, 40_000
PRODUCTS = ("aten::mm", "aten::addmm", "aten::bmm", "aten::baddbmm", "linalg")
LIBRARIES = "import torch, pandas, sklearn.base"

Work = Callable[[], object]


def _fit(*sides: object, **more: object) -> fmca.FMCA:
    return fmca.FMCA(verbose=False).fit(*sides, **more)  # type: ignore[arg-type]


def growth(rounds: int = 3) -> Report:
    """The mutual information beside a fit, and signals of many channels beside those of few."""
    report = Report(
        "Time beside a simpler job",
        "The mutual information of one column a side is set beside a fit of the same rows. `fit` "
        "and `transform` of signals are set beside those of a tenth of the channels. One channel "
        "has a rhythm whose strength follows the other side.",
        ["job", "seconds", "the simpler job's", "ratio"],
    )
    rng = np.random.default_rng(SEED)

    def compare(name: str, work: Work, simpler: Work) -> float:
        times = side_by_side({"ours": work, "simpler": simpler}, rounds)
        factor, text = ratio(times["ours"], times["simpler"], 1)
        report.rows.append([name, *(f"{np.median(t):.2f}" for t in times.values()), text])
        return factor

    def signals(trials: int, channels: int, length: int) -> Work:
        x, u = rng.standard_normal((trials, channels, length), np.float32), rng.random(trials)
        x[:, 0] += (2 * u[:, None] * np.cos(np.arange(length) / 2)).astype(np.float32)
        return lambda: _fit(x, u).transform(x)

    factors = []
    for shape, rows in (("a parabola", 800), ("a cross", 2000), ("a funnel", 3500)):
        x, noise = rng.standard_normal((2, rows))
        u = SHAPES[shape](x, noise, 0.15)
        information = functools.partial(fmca.mutual_information, x, u, verbose=False)
        name = f"information of {shape}, {rows:,} rows"
        factors.append(compare(name, information, functools.partial(_fit, x, u)))
    report.target("The information in 6 times a fit", max(factors) <= 6, f"{max(factors):.1f}")
    factors = [
        compare(
            f"{trials} trials of {channels} channels and {length} samples",
            signals(trials, channels, length),
            signals(trials, channels // 10, length),
        )
        for trials, channels, length in ((400, 250, 500), (1000, 200, 128))
    ]
    report.target("Ten times the channels in ten times", max(factors) <= 10, f"{max(factors):.1f}")
    return report


def _table(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng([SEED, rows])
    z, a, b, noise = rng.standard_normal((4, rows))
    kind = rng.choice(["north", "south", "east", "west"], rows)
    y = np.abs(a) + (kind == "east") * b + z / 2 + noise / 2
    return pd.DataFrame({"a": np.exp(a + z / 3), "b": b.round(1), "kind": kind, "y": y, "z": z})


def _in_python(table: pd.DataFrame) -> dict[str, Work]:
    x, u, z = table[["a", "b", "kind"]], table.y, table.z
    model, groups = _fit(x, u), np.arange(len(u)) % 60
    test = functools.partial(fmca.independence_test, x, u)
    return {
        "`fit`": lambda: _fit(x, u),
        "`fit`, given z": lambda: _fit(x, u, given=z),
        "`transform`": lambda: model.transform(x, u),
        "`predict`": lambda: model.predict(x),
        "`importance`": lambda: model.importance(x, u),
        "`summary`": model.summary,
        "`independence_test`": test,
        "`independence_test`, in groups": lambda: test(groups=groups),
        "`independence_test`, with a lag": lambda: test(lag=2),
        "`independence_test`, given z": lambda: test(given=z),
        "`screen`, given z": lambda: fmca.screen(table, given="z", verbose=False),
        "`mutual_information`": lambda: fmca.mutual_information(x, u, verbose=False),
    }


def _seconds(work: Work) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _products(work: Work) -> float:
    with profile() as seen:
        work()
    events = seen.profiler.kineto_results.events()
    products = (event for event in events if any(name in event.name() for name in PRODUCTS))
    spans = sorted((event.start_ns(), event.end_ns()) for event in products)
    start, end = np.array(spans).reshape(-1, 2).T
    covered = np.maximum.accumulate(np.append(0, end))[:-1]  # One product may call another.
    return float((end - np.maximum(start, covered)).clip(min=0).sum() / 1e9)


def _command(line: str, *more: str) -> float:
    command = [sys.executable, *line.split(), *more]
    return _seconds(lambda: subprocess.run(command, check=True, capture_output=True))


def calls() -> Report:
    """Each call on a small and a large table."""
    report = Report(
        "Time of each call",
        "Seconds for one call, on a table with two numbers and a label against one number. In "
        "brackets is what cannot be saved. For a call in Python that is the time in torch's matrix "
        "products and decompositions. For a command it is the time to import the libraries.",
        ["call", *(f"{rows:,} rows" for rows in SIZES)],
    )
    imports = min(_command("-c", LIBRARIES) for _ in range(2))
    training = _command("-c", f"{LIBRARIES}, hydra, lightning")
    cells: dict[str, list[str]] = {}
    for rows in SIZES:
        with warnings.catch_warnings(action="ignore"):
            works = _in_python(table := _table(rows))
            times = {name: (_products(work), _seconds(work)) for name, work in works.items()}
        with tempfile.TemporaryDirectory() as folder:
            table.to_csv(path := Path(folder, "table.csv"), index=False)
            sides, saved = f"{path} --x a,b,kind --u y", f"{folder}/model.fmca"
            for name, words in {
                "measure": f"{sides} --save {saved}",
                "transform": f"{saved} {path} --out {folder}/out.csv",
                "screen": path,
                "information": sides,
            }.items():
                run = "from fmca.cli.main import main; main()"
                times[f"`fmca {name}`"] = imports, _command("-c", run, name, *str(words).split())
            job = f"dataset.path={path} dataset.x=[a,b,kind] dataset.u=y hydra.run.dir={folder}/run"
            seconds = _command(f"train.py experiment=table {job}")
            times["`train.py experiment=table`"] = training, seconds
        for name, (least, seconds) in times.items():
            cells.setdefault(name, []).append(f"{seconds:.2f} ({least:.2f})")
    report.rows = [[name, *each] for name, each in cells.items()]
    return report
