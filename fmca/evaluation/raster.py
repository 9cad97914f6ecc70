"""A map of the states, as pixels."""

import numpy as np
import torch
from numpy.typing import NDArray

from fmca.data.base import Rows
from fmca.data.taxi import Taxi
from fmca.evaluation.factorisation import BLOCK, PointMap
from fmca.references.base import present

METRES_PER_PIXEL, MAX_PIXELS = 20, 1500
NO_TRIPS = 255


def rasterise(state_of: PointMap, taxi: Taxi, trips: Rows) -> NDArray[np.uint8]:
    """The state of each square pixel in which trips start or end, with north up."""
    west, east, south, north = taxi.box
    extent = taxi.metres(np.array([east, north]))
    width, height = (extent / max(METRES_PER_PIXEL, extent.max() / MAX_PIXELS)).round().astype(int)
    points = torch.cat([trips.x, present(trips.u)]).double().numpy()
    counts, along_y, along_x = np.histogram2d(
        points[:, 1], points[:, 0], (height, width), ((south, north), (west, east))
    )
    rows, columns = np.nonzero(
        counts >= (2 if len(trips) > BLOCK else 1)
    )  # One point is GPS noise.
    centres = (
        np.stack([along_x[columns] + along_x[columns + 1], along_y[rows] + along_y[rows + 1]], 1)
        / 2
    )
    raster = np.full(counts.shape, NO_TRIPS, np.uint8)
    raster[rows, columns] = state_of(centres.astype(np.float32))
    return raster[::-1]
