"""A run's summary picture."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from fmca.plots.style import COLOURS, picture


def draw_summary(
    path: Path, title: str, spectrum: Sequence[float], arrays: Mapping[str, NDArray[Any]]
) -> None:
    """The spectrum, and the learning curves that the run has."""
    has_curves = "eigenvalues" in arrays and arrays["eigenvalues"].size > 0
    panels = max(bool(spectrum) + has_curves + ("costs" in arrays), 1)
    with picture(path, 3.6 * panels, 3, dpi=110) as figure:
        figure.suptitle(title)
        axes = iter(figure.subplots(1, panels, squeeze=False)[0])
        if spectrum:
            draw_spectrum(bars := next(axes), spectrum, arrays.get("true_spectrum"))
            if "spectrum_interval" in arrays:
                index = np.arange(1, len(spectrum) + 1)
                bars.vlines(index, *arrays["spectrum_interval"].T, color="black", linewidth=1)
        if has_curves:
            draw_learning_curves(next(axes), arrays["steps"], arrays["eigenvalues"])
        if "costs" in arrays:
            costs = next(axes)
            costs.plot(arrays["steps"], arrays["costs"])
            costs.set(xlabel="step", ylabel="held-out cost")


def draw_spectrum(axes: Axes, spectrum: ArrayLike, exact: ArrayLike | None = None) -> None:
    """Eigenvalues as bars, with the exact ones as dashes."""
    index = np.arange(1, np.size(spectrum) + 1)
    axes.bar(index, spectrum, color=COLOURS["FMCA"], label="estimated")
    if exact is not None:
        axes.plot(index, exact, "_", color=COLOURS["exact"], markersize=9, label="exact")
        axes.legend()
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="index i", ylabel="eigenvalue λᵢ", ylim=(0, 1.03), xlim=(0.3, len(index) + 0.7))


def draw_learning_curves(axes: Axes, steps: ArrayLike, eigenvalues: NDArray[Any]) -> None:
    """One curve an eigenvalue, the largest darkest."""
    shades = colormaps["viridis"](np.linspace(0, 0.9, eigenvalues.shape[1]))
    for curve, shade in zip(eigenvalues.T, shades, strict=True):
        axes.plot(steps, curve, color=shade, linewidth=1.1)
    axes.set(xlabel="step", ylabel="held-out eigenvalues", ylim=(0, 1.03))
    axes.set_title("A curve for each; the cost's ε shrinks faint ones", fontsize="small")
