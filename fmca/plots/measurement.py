"""The picture of ``fmca measure``."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from numpy.typing import NDArray

from fmca.plots.style import BLUE, picture, short
from fmca.plots.summary import draw_spectrum

POINTS = 1500
LABELS = 12


class Side(NamedTuple):
    """Columns by their label, the bases as (rows, bases), and importances as (columns, bases)."""

    columns: Mapping[str, NDArray[Any]]
    bases: NDArray[np.float64]
    importance: NDArray[np.float64]


def draw_measurement(
    path: Path, spectrum: NDArray[np.float64], interval: NDArray[np.float64], x: Side, u: Side
) -> None:
    """The spectrum; then each leading pair of bases, against the column that carries most of it."""
    count = min(len(spectrum) - 1, 3)
    with picture(path, 12.5, 1 + 2.2 * count) as figure:
        grid = figure.add_gridspec(count, 4, width_ratios=[1.3, 1, 1, 1])
        axes = figure.add_subplot(grid[:, 0])
        draw_spectrum(axes, spectrum)
        axes.vlines(np.arange(1, len(spectrum) + 1), *interval.T, color="black")
        axes.set_title("Held-out spectrum, with 95% intervals")
        rows = np.random.default_rng(0).permutation(len(x.bases))[:POINTS]
        for i in range(1, count + 1):
            for place, (name, side) in enumerate((("x", x), ("u", u)), start=1):
                axes = figure.add_subplot(grid[i - 1, place])
                leader = side.importance[:, i].argmax() if side.importance.size else 0
                label, values = list(side.columns.items())[leader]
                _draw_basis(axes, values[rows], side.bases[rows, i])
                axes.set(xlabel=short(label, 40), ylabel=f"basis {i + 1} of {name}")
            axes = figure.add_subplot(grid[i - 1, 3])
            f, g = x.bases[rows, i], u.bases[rows, i]
            axes.plot(f, g, ".", color=BLUE, markersize=2, alpha=0.4)
            axes.set(xlabel=f"basis {i + 1} of x", ylabel=f"basis {i + 1} of u")
            axes.set_title(f"eigenvalue {i + 1}: {spectrum[i]:.3f}", fontsize=9)


def _draw_basis(axes: Axes, values: NDArray[Any], basis: NDArray[np.float64]) -> None:
    if values.dtype.kind in "iufM":
        axes.plot(values, basis, ".", color=BLUE, markersize=2, alpha=0.4)
        if values.dtype.kind == "M":
            axes.xaxis.set_major_locator(ticks := AutoDateLocator(minticks=2, maxticks=5))
            axes.xaxis.set_major_formatter(ConciseDateFormatter(ticks))
    else:
        labels = sorted(pd.Series(values).value_counts().index[:LABELS], key=str)
        for place, label in enumerate(labels):
            shown = basis[values == label]
            axes.plot(
                place + np.linspace(-0.25, 0.25, len(shown)), shown, ".", color=BLUE, markersize=2
            )
        axes.set_xticks(
            range(len(labels)),
            [short(str(label), 14) for label in labels],
            rotation=45,
            ha="right",
        )
