"""docs/performance.md and results/benchmarks/README.md, from the benchmarks' records.

They are for a reader who is choosing a tool. So they give what a benchmark measured, and leave
out the target that `make benchmark` holds it to.
"""

import json
import re
from collections.abc import Iterable
from itertools import starmap
from pathlib import Path
from typing import Any

from fmca.console.text_tables import link_to_heading, markdown
from scripts.benchmarks.measuring import rounded_to_spread

Records = dict[str, dict[str, Any]]

# For each benchmark, its measurements in words. {0} is the first that it notes.
NOTES = {
    "suite": "Our mean error is {0} that of the best peer, and our median error {1}. The median "
    "fit is {2} as fast as the quickest peer's.",
    "intervals": "Over all distributions, the intervals of λ₂ to λ₁₀ hold the truth in {0} of the "
    "draws. On the median distribution, λ₂'s interval has {2} the needed width.",
    "second_family": "On each distribution, the share that is covered or warned is {0}.",
    "level": "Over all cases, the share that is rejected is {0}.",
    "diagnoses": "Looking at the rows adds this to the time of a fit: {2}.",
    "given_level": "Over all cases, the share that is rejected is {1}.",
    "given_linear": "Our power is {0} of the t test's.",
    "transfer": "Our mean error is {0} for the better CMIknn.",
    "weights": "Over all surveys, {0} are rejected, and λ₂ is covered in {1}.",
    "screen_given": "The share of the discoveries that are false is at most {0}.",
    "timescales": "Our fits are {1}, {3}, {5} and {7} times as fast as deeptime's.",
    "given_speed": "Our test is {0} as fast as KCI, and {1} as fast as CMIknn. For Gaussian "
    "triples of 10,000 rows, λ₂ differs from the squared partial correlation by {2}.",
    "information": "Our mean error is {0}. {1}. {2}.",
    "information_intervals": "The share of the draws with the truth inside is {0}.",
    "screen": "Of 100 tables of 20 such columns and no pair, the share with any discovery is {1}.",
    "screen_speed": "The screen is {0} as fast as phik.",
    "signals": "{4}.",
    "reading": "`fmca measure` on 100 rows takes {2} go to importing PyTorch, pandas and "
    "scikit-learn.",
    "rows": "`import fmca` takes {2}.",
    "cost": "FMCA is {0} as fast as the quicker peer at K = 50, and {1} at K = 128.",
    "steps": "For the MLPs, our speed over plain PyTorch's is {0}. For the ResNets it is {1}.",
    "gpu_steps": "Ours is {0} as fast as the plain loop in bfloat16, and {1} in float32.",
    "overhead": "A step takes {0} as long as in the bare loop for gauss, and {1} for digits_fc.",
    "codes": "With 10 labels a class, FMCA-PT's accuracy less the best rival's is {0}. It makes "
    "{1} of the untrained network's errors.",
    "recipe": "The estimator is {0} as fast as the networks.",
    "contrastive": "FMCA-PT's accuracy from the outputs is {0}. From the convolutions it is {1}.",
}
INTRODUCTION = """# Performance

This page sets fmca beside other libraries, for a reader who is choosing a tool. `make benchmark`
generates it, and [every benchmark's method and table](../results/benchmarks/README.md), from their
records. Times that are compared were measured side by
side, on an idle machine, and on its CPU unless a GPU is named. A ratio is the median of its
rounds, with their range. Our defaults were developed on other draws of most of these cases, and the
peers' were not.

The last three rows below are of the paper's method, two networks and one cost. The others are of
our estimator, `fmca.FMCA`, and of the tests and tools that are built on it; the tables of the
benchmarks call those "FMCA" or "ours". Each row links to its benchmark, which describes the
peers."""
DETAILS = """# Benchmarks

Each section gives one benchmark's command, method and table. `make benchmark` generates this page
from the records beside it. [The manual](../../docs/performance.md) has the summary, and says how
times were measured. "FMCA" and "ours" are our estimator and its tools, unless a section trains
networks."""


def read_records(folder: Path, names: Iterable[str]) -> Records:
    """The records of those benchmarks that have one."""
    files = {name: folder / f"{name}.json" for name in names}
    return {
        name: json.loads(file.read_text("utf-8")) for name, file in files.items() if file.exists()
    }


def render(records: Records) -> dict[Path, str]:
    """The manual's summary, and the page of all benchmarks."""
    pages = {
        Path("docs/performance.md"): [INTRODUCTION, _overview(records), _weaknesses(records)],
        Path("results/benchmarks/README.md"): [DETAILS, *starmap(section, records.items())],
    }
    return {path: "\n\n".join(parts) + "\n" for path, parts in pages.items()}


def section(name: str, record: dict[str, Any]) -> str:
    """One benchmark's method, table and measurements."""
    machine = record["provenance"]
    measured = [
        re.sub(r"^.*: (met|\*\*missed\*\*), ", "", rounded_to_spread(verdict)).removesuffix(".")
        for verdict in record["verdicts"]
    ]
    threads = f"{machine['threads']} thread{'s' * (machine['threads'] > 1)}"
    parts = [
        f"## {record['title']}",
        f"`make benchmark ONLY={name}`: {machine['seconds']} s on {threads} of "
        f"{machine['processor']}. {record['method']}",
        markdown([record["header"], *record["rows"]]).strip(),
        NOTES.get(name, "").format(*measured),
    ]
    return "\n\n".join(filter(None, parts))


def _cell(record: dict[str, Any], row: str, column: str) -> str:
    """Of the row of that name, in the first column whose heading starts so."""
    place = next(i for i, heading in enumerate(record["header"]) if heading.startswith(column))
    return str(next(each for each in record["rows"] if each[0].strip("*") == row)[place])


def _link(record: dict[str, Any], text: str) -> str:
    return link_to_heading(text, record["title"], "../results/benchmarks/README.md")


def _overview(records: Records) -> str:
    rows = [["Job", "Measure", "fmca", "Peers"]]

    def add(name: str, job: str, measure: str, row: str, columns: str) -> None:
        (_, ours), *peers = ((k, _cell(records[name], row, k)) for k in columns.split(", "))
        rows.append([_link(records[name], job), measure, ours, "; ".join(map(": ".join, peers))])

    for row in ("mean", "median"):
        measure = f"{row} error (and time) over 14 distributions"
        add("suite", "The spectrum of a table", measure, row, "our estimator, DCCA, KCCA, VAMPNet")
    for row in ("noisy sine wave", "hyppo's step, 10 columns, 100 rows"):
        add("power", "A test of independence", f"power: {row}", row, "FMCA, Hsic, Dcorr")
    measure = "mean power at a true level of 5% (and mean share of false alarms)"
    add("given_power", "A conditional test", measure, "mean", "FMCA, KCI")
    measure = "mean error in nats over 8 systems; the peer has its better number of neighbours"
    add("transfer", "Transfer entropy", measure, "mean", "FMCA, CMIknn with 10")
    for row in ("two pairs 25×25", "uniform, noise 0.1"):
        measure = f"nats, where the truth is {_cell(records['information'], row, 'truth')}: {row}"
        measure += "; the control is a fitted normal distribution"
        add("information", "Mutual information", measure, row, "ours, KSG, control")
    measure = "share of weak, nonlinear pairs that are found"
    add("screen", "Screening a table", measure, "all but the line", "FMCA, phik, Spearman")
    measure = "the three slowest timescales of a swiss roll (and their error, and the time)"
    add("timescales", "Markov timescales", measure, "swiss roll", "FMCA, deeptime")
    measure, columns = "mean of nine eigenvalues near 1 (and how many are clear)", "our, DCCA"
    add("spoken_digits", "Sounds against images", measure, "a random fifth", columns)
    add("cost", "The cost in your own loop", "ms at K = 128", "128", "FMCA, cca_zoo, deeptime")
    ours, *peers, _ = records["contrastive"]["rows"]
    rows.append(
        [
            _link(records["contrastive"], "Image codes without labels"),
            "CIFAR-10 accuracy after 250 steps, for two seeds",
            ours[2],
            "; ".join(f"{peer[0]}: {peer[2]}" for peer in peers),
        ]
    )
    return markdown(rows).strip()


def _weaknesses(records: Records) -> str:
    def cell(name: str, row: str, column: str) -> str:
        return _cell(records[name], row, column)

    def point(name: str, subject: str, text: str) -> str:
        return f"- **{_link(records[name], subject)}.** {text}"

    case, _, covered, *_ = min(records["intervals"]["rows"], key=lambda r: float(r[2].rstrip("%")))
    board = cell("given_level", "a checkerboard of 2 columns", "50 rows")
    ours, truth = (cell("information", "Student 3×3, ν = 2", k) for k in ("ours", "truth"))
    text, pandas = (cell("reading", "CSV", column) for column in ("fmca", "pandas"))
    command, imports = cell("calls", "`fmca screen`", "900").strip(")").split(" (")
    points = [
        point(
            "intervals",
            "Intervals can be too narrow",
            f"In the worst case, the {case}, λ₂'s 95% interval holds the truth in {covered} of the "
            "draws.",
        ),
        point(
            "given_level",
            "On very few rows, the conditional test can raise false alarms",
            "It does so where the given columns act in a pattern too fine for the rows to show. "
            f"For a checkerboard and 50 rows, that is {board.split()[0]} of the draws.",
        ),
        point(
            "given_linear",
            "Where all is linear, the t test is stronger than the conditional test",
            "The gap is widest on few rows.",
        ),
        point(
            "power",
            "Distance correlation and HSIC can be the stronger tests",
            "They are for a step in ten columns and few rows.",
        ),
        point(
            "information",
            "Mutual information comes out low for sharp edges and heavy tails",
            f"For a Student distribution with three columns a side it is {ours}, where the truth "
            f"is {truth}.",
        ),
        point(
            "calls",
            "A command takes seconds to start",
            f"`fmca screen` on 900 rows takes {command} s, of which {imports} s go to imports.",
        ),
        point(
            "reading",
            "pandas reads a file faster, if it is told how",
            f"A million rows of CSV take us {text} s, and pandas {pandas} s.",
        ),
        point(
            "contrastive",
            "SimCLR learns better image codes without labels",
            "It does so with the same network and steps as FMCA-PT.",
        ),
        point(
            "codes",
            "On signals, FMCA-PT's codes are no better than SimCLR's",
            "With all labels at hand, MiniRocket's are better than both.",
        ),
    ]
    return "## Where fmca is weak\n\n" + "\n".join(points)
