"""A comparison as a file, as text for the terminal, and as a picture."""

import json
import math
import re
import shutil
from pathlib import Path
from typing import Any

import pandas as pd

from fmca.console import text_tables
from fmca.evaluation.seeds import Spread
from fmca.plots.comparison import Panel, draw_comparison
from fmca.runs.comparison import Comparison
from fmca.storage.files import write_atomically

SUFFIXES = (".csv", ".md", ".tex")
# A control is drawn in the panel of its metric. The usual one is untrained_METRIC.
CONTROLS = {
    "spectrum_error": "untrained_error",
    "r_err": "mean_image_r_err",
    "cdr_error": "independent_cdr_error",
    "tsd": "true_tsd",
}


def rows(comparison: Comparison) -> list[dict[str, Any]]:
    """For each setting: its keys, ``runs``, each metric's mean and deviation, and ``failed``."""
    found = []
    for place, (runs, failed) in comparison.jobs.astype(object).iterrows():
        row = {key: values[place] for key, values in comparison.keys.items()} | {"runs": runs}
        for name, values in comparison.metrics.loc[place].items():
            for kind, value in zip(
                ("mean", "sd"), Spread.of(values) if values else (None, None), strict=True
            ):
                row[f"{name}_{kind}"] = (
                    value if value is not None and math.isfinite(value) else None
                )
        found.append(row | {"failed": failed})
    return found


def write(comparison: Comparison, path: Path) -> None:
    """In the format of the suffix. CSV has every digit, and the others have mean ± deviation."""
    table, suffix = _cells(comparison), path.suffix.lower()
    cells = [list(table), *table.to_numpy().tolist()]
    if suffix == ".csv":
        found = rows(comparison) or [{"runs": 0}]
        lines = [found[0], *(row.values() for row in found)]
        text = text_tables.comma_separated([[*map(_for_csv, line)] for line in lines])
    elif suffix == ".md":
        text = text_tables.markdown([[*map(text_tables.plain_markdown, row)] for row in cells])
    else:
        text = text_tables.latex(cells)
    write_atomically(path, text)


def for_terminal(comparison: Comparison) -> str:
    """The table, in as many blocks of columns as the terminal's width needs."""
    table = _cells(comparison)
    table = table.set_index(list(comparison.keys)) if len(comparison.keys.columns) else table
    width = shutil.get_terminal_size((100, 20)).columns
    text: str = table.to_string(line_width=width, sparsify=False)
    return re.sub(r" *\\?$", "", text, flags=re.MULTILINE)


def failures(comparison: Comparison) -> list[str]:
    """A line for each job that gave no record."""
    lines = []
    for member in comparison.failed:
        words = f" ({' '.join(member.overrides)})" if member.overrides else ""
        reason = str(member.failure).strip().partition("\n")[0]
        lines.append(f"No result from {member.folder}{words}: {reason}")
    return lines


def draw(comparison: Comparison, path: Path) -> None:
    """A panel for each metric, with its control beside it."""
    metrics = comparison.metrics.to_dict("list")
    control_of = {name: CONTROLS.get(name, f"untrained_{name}") for name in metrics}
    panels = [
        Panel(name, metrics[name], control, metrics.get(control, []))
        for name, control in control_of.items()
        if name not in control_of.values()
    ]
    labels = [
        ", ".join(map(_cell, values)) + f" ({failed.count('; ') + 1} failed)" * bool(failed)
        for values, failed in zip(comparison.keys.to_numpy(), comparison.jobs.failed, strict=True)
    ]
    draw_comparison(path, ", ".join(comparison.keys), labels, panels)


def _cells(comparison: Comparison) -> pd.DataFrame:
    spreads = comparison.metrics.map(lambda values: f"{Spread.of(values)}" if values else "–")
    jobs = comparison.jobs.map(_cell)
    failed = [jobs.failed] if any(jobs.failed) else []
    return pd.concat([comparison.keys.map(_cell), jobs.runs, spreads, *failed], axis=1)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    text = value if isinstance(value, str) else "–" if value is None else json.dumps(value)
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _for_csv(cell: object) -> object:
    if isinstance(cell, list | dict):
        return json.dumps(cell)
    return re.sub(text_tables.FORMULA, "'", cell) if isinstance(cell, str) else cell
