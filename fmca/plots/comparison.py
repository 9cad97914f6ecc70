"""Settings side by side, on each metric."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from fmca.plots.style import BLUE, GREY, picture, short

COLUMNS = 4
MAX_INCHES = 200


class Panel(NamedTuple):
    """A metric and its control, each with a list of the runs' values for every setting."""

    name: str
    values: Sequence[Sequence[float]]
    control: str
    controls: Sequence[Sequence[float]]


def draw_comparison(path: Path, keys: str, labels: Sequence[str], panels: Sequence[Panel]) -> None:
    """Each run is a faint point, and each setting a mean with a bar of one standard deviation."""
    labels = [short(label, 60) for label in labels]
    columns = min(len(panels), COLUMNS) or 1
    rows = -(-len(panels) // columns) or 1
    width = max(2.7 * columns + 0.07 * max(map(len, labels), default=0) + 0.6, 5.5)
    height = min(rows * (1.2 + 0.24 * len(labels)) + 0.6, MAX_INCHES)
    with picture(path, width, height, dpi=110) as figure:
        figure.suptitle("Mean ± standard deviation over the seeds; a faint point is one run")
        figure.supylabel(short(keys, int(height * 12)), fontsize="medium")
        grid = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
        for axes, panel in zip(grid, panels, strict=False):
            _draw_runs(axes, panel.values, BLUE, "o", None)
            if any(panel.controls):
                _draw_runs(axes, panel.controls, GREY, "x", short(panel.control, 30))
                axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), borderaxespad=0)
            axes.set_xlabel(short(panel.name, 30))
            axes.xaxis.set_major_locator(MaxNLocator(3))
            axes.ticklabel_format(axis="x", useOffset=False)
            axes.grid(axis="y", color="0.92")
        for axes in grid[len(panels) :]:
            axes.set_visible(False)
        grid[0].set(yticks=range(len(labels)), yticklabels=labels)
        grid[0].set_ylim(max(len(labels), 1) - 0.5, -0.5)


def _draw_runs(
    axes: Axes, values: Sequence[Sequence[float]], colour: str, marker: str, label: str | None
) -> None:
    for place, runs in enumerate(values):
        if len(runs) and np.isfinite(runs).all():
            axes.plot(runs, [place + 0.2] * len(runs), ".", color=colour, alpha=0.35)
            spread = np.std(runs, ddof=1) if len(runs) > 1 else None
            axes.errorbar(np.mean(runs), place, xerr=spread, fmt=marker, color=colour, label=label)
            label = None
