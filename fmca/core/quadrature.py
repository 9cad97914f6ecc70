"""The true spectrum of a known density, by the Nyström method."""

from collections.abc import Callable

import numpy as np

from fmca.arrays import Array


def quadrature_spectrum(
    density: Callable[[Array, Array], Array],
    box: tuple[tuple[float, float], tuple[float, float]],
    count: int,
    nodes: int = 600,
) -> Array:
    """The midpoint rule on a grid of ``nodes`` a side turns the density into a joint table."""
    x, u = (low + (high - low) * (np.arange(nodes) + 0.5) / nodes for low, high in box)
    return table_spectrum(density(x[:, None, None], u[None, :, None]), count)


def table_spectrum(table: Array, count: int) -> Array:
    """The squared singular values of p(x, u) / √(p(x) p(u)), padded with 0."""
    table = table[table.sum(1) > 0][:, table.sum(0) > 0]
    normalised = table / np.sqrt(table.sum(1))[:, None] / np.sqrt(table.sum(0))
    spectrum = np.linalg.svd(normalised, compute_uv=False) ** 2
    return np.pad(spectrum.clip(max=1), (0, count))[:count]
