"""The exact spectrum of a joint table, and of a known density by quadrature."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

Range = tuple[float, float]


def table_spectrum(table: Any, count: int) -> Tensor:
    """The first ``count`` squared singular values of p(x, u) / √(p(x) p(u)), padded with 0.

    ``table`` is a tensor or an array of counts or probabilities.
    """
    joint = torch.as_tensor(table).double()
    joint = joint[joint.sum(1) > 0][:, joint.sum(0) > 0]
    normalised = joint / joint.sum(1).sqrt()[:, None] / joint.sum(0).sqrt()
    spectrum = torch.linalg.svdvals(normalised).square().clamp(max=1)
    return torch.nn.functional.pad(spectrum, (0, count))[:count]


def quadrature_spectrum(
    density: Callable[[Any, Any], Any], box: tuple[Range, Range], count: int, nodes: int = 600
) -> Tensor:
    """The midpoint rule on a grid of ``nodes`` a side turns a density of arrays into a table."""
    midpoints = torch.arange(nodes, dtype=torch.float64).numpy() + 0.5
    x, u = (low + (high - low) * midpoints / nodes for low, high in box)
    return table_spectrum(density(x[:, None, None], u[None, :, None]), count)
