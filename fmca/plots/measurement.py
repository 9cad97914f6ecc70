"""The picture of ``fmca measure``."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from numpy.typing import NDArray

from fmca.plots.style import BLUE, picture
from fmca.plots.summary import draw_spectrum

ColumnsAndBases = tuple[Mapping[str, NDArray[Any]], NDArray[np.float64]]

POINTS = 1500
LABELS = 12


def draw_measurement(
    path: Path,
    spectrum: NDArray[np.float64],
    interval: NDArray[np.float64],
    x: ColumnsAndBases,
    u: ColumnsAndBases,
) -> None:
    """The spectrum; then each leading pair of bases, on the column that explains it best."""
    count = min(len(spectrum) - 1, 3)
    with picture(path, 12.5, 1 + 2.2 * count) as figure:
        grid = figure.add_gridspec(count, 4, width_ratios=[1.3, 1, 1, 1])
        axes = figure.add_subplot(grid[:, 0])
        draw_spectrum(axes, spectrum)
        axes.vlines(np.arange(1, len(spectrum) + 1), *interval.T, color="black")
        axes.set_title("Held-out spectrum, with 95% intervals")
        rows = np.random.default_rng(0).permutation(len(x[1]))[:POINTS]
        for i in range(1, count + 1):
            for place, (name, (columns, bases)) in enumerate((("x", x), ("u", u)), start=1):
                axes = figure.add_subplot(grid[i - 1, place])
                _draw_basis(
                    axes, {key: values[rows] for key, values in columns.items()}, bases[rows, i]
                )
                axes.set_ylabel(f"basis {i + 1} of {name}")
            axes = figure.add_subplot(grid[i - 1, 3])
            axes.plot(x[1][rows, i], u[1][rows, i], ".", color=BLUE, markersize=2, alpha=0.4)
            axes.set(xlabel=f"basis {i + 1} of x", ylabel=f"basis {i + 1} of u")
            axes.set_title(f"eigenvalue {i + 1}: {spectrum[i]:.3f}", fontsize=9)


def _draw_basis(
    axes: Axes, columns: Mapping[str, NDArray[Any]], basis: NDArray[np.float64]
) -> None:
    def explained(name: str) -> float:
        values = pd.Series(columns[name])
        groups = (
            values if values.dtype.kind not in "iufM" else values.rank(pct=True).mul(12).round()
        )
        return float(pd.Series(basis).groupby(groups).transform("mean").var())

    name = max(columns, key=explained)
    values = columns[name]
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
            [_short(str(label), 14) for label in labels],
            rotation=45,
            ha="right",
        )
    axes.set_xlabel(_short(name, 40))


def _short(text: str, length: int) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= length else text[: length - 1] + "…"
