"""A comparison as a file, as text for the terminal, and as a picture."""

import json
import math
import re
import shutil
from pathlib import Path
from typing import Any

from fmca.console import text_tables
from fmca.plots.comparison import Panel, draw_comparison
from fmca.runs.comparison import Comparison, Setting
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
    for setting in comparison.settings:
        row = {key: setting.values.get(key) for key in comparison.keys}
        row["runs"] = len(setting.records)
        for name in comparison.metrics:
            for kind, value in zip(
                ("mean", "sd"), setting.spread(name) or (None, None), strict=True
            ):
                row[f"{name}_{kind}"] = (
                    value if value is not None and math.isfinite(value) else None
                )
        found.append(row | {"failed": _failed(setting)})
    return found


def write(comparison: Comparison, path: Path) -> None:
    """In the format of the suffix. CSV has every digit, and the others have mean ± deviation."""
    suffix = path.suffix.lower()
    if suffix == ".csv":
        table = rows(comparison) or [{"runs": 0}]
        lines = [table[0], *(row.values() for row in table)]
        text = text_tables.comma_separated([[_for_csv(cell) for cell in line] for line in lines])
    elif suffix == ".md":
        cells = [[*map(text_tables.plain_markdown, row)] for row in _cells(comparison)]
        text = text_tables.markdown(cells)
    else:
        text = text_tables.latex(_cells(comparison))
    write_atomically(path, text)


def for_terminal(comparison: Comparison) -> str:
    """The table, in as many blocks of columns as the terminal's width needs."""
    columns = [
        [cell.ljust(max(map(len, cells))) for cell in cells]
        for cells in zip(*_cells(comparison), strict=True)
    ]
    names = columns[: len(comparison.keys)]
    blocks: list[list[list[str]]] = []
    for column in columns[len(names) :]:
        used = sum(len(each[0]) + 2 for each in blocks[-1]) if blocks else math.inf
        if used + len(column[0]) > shutil.get_terminal_size((100, 20)).columns:
            blocks.append(list(names))
        blocks[-1].append(column)
    lines = ("\n".join("  ".join(row).rstrip() for row in zip(*b, strict=True)) for b in blocks)
    return "\n\n".join(lines)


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
    settings, metrics = comparison.settings, comparison.metrics
    control_of = {name: CONTROLS.get(name, f"untrained_{name}") for name in metrics}
    panels = [
        Panel(name, [s.each(name) for s in settings], control, [s.each(control) for s in settings])
        for name, control in control_of.items()
        if name not in control_of.values()
    ]
    labels = [
        ", ".join(_cell(setting.values.get(key)) for key in comparison.keys)
        + f" ({len(setting.failed)} failed)" * bool(setting.failed)
        for setting in settings
    ]
    draw_comparison(path, ", ".join(comparison.keys), labels, panels)


def _cells(comparison: Comparison) -> list[list[str]]:
    any_failed = any(setting.failed for setting in comparison.settings)
    cells = [[*comparison.keys, "runs", *comparison.metrics] + ["failed"] * any_failed]
    for setting in comparison.settings:
        spreads = (setting.spread(name) for name in comparison.metrics)
        cells.append(
            [_cell(setting.values.get(key)) for key in comparison.keys]
            + [str(len(setting.records)), *(f"{s}" if s else "–" for s in spreads)]
            + [_cell(_failed(setting))] * any_failed
        )
    return cells


def _failed(setting: Setting) -> str:
    return "; ".join("/".join(member.folder.parts[-2:]) for member in setting.failed)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    text = value if isinstance(value, str) else "–" if value is None else json.dumps(value)
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _for_csv(cell: object) -> object:
    if isinstance(cell, list | dict):
        return json.dumps(cell)
    return re.sub(text_tables.FORMULA, "'", cell) if isinstance(cell, str) else cell
