"""Maps of states, from rasters in which 255 is "no trips"."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from fmca.plots.style import PALETTE

Raster = NDArray[np.uint8]
EMPTY = 255


def matched(raster: Raster, reference: Raster) -> Raster:
    """Renumber the states by their overlap with the reference's, so that colours match."""
    both = (raster != EMPTY) & (reference != EMPTY)
    count = int(max(raster[raster != EMPTY].max(), reference[reference != EMPTY].max())) + 1
    overlap = np.zeros((count, count))
    np.add.at(overlap, (raster[both], reference[both]), 1)
    numbers = np.full(256, EMPTY, np.uint8)
    numbers[:count] = linear_sum_assignment(overlap, maximize=True)[1]
    return numbers[raster]


def draw_map(axes: Axes, raster: Raster, box: NDArray[Any], title: str) -> None:
    """In true aspect. ``box`` is west, east, south and north."""
    more = colormaps["tab20b"](np.array([0, 5, 12, 17, 8, 3, 14, 7, 19, 10, 4, 16]))
    colours = np.resize(np.vstack([to_rgba_array(PALETTE), more]), (256, 4))
    colours[EMPTY] = 1
    west, east, south, north = box
    aspect = 1 / math.cos(math.radians((south + north) / 2))
    axes.imshow(colours[raster], extent=(west, east, south, north), aspect=aspect)
    axes.set(title=title, xlabel="longitude", ylabel="latitude")
    axes.locator_params(nbins=4)
    axes.label_outer()
