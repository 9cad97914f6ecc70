"""A basis on a few directions among many columns."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from fmca.bases.base import Features, Wrapper
from fmca.storage import storable
from fmca.tables.design import Encoded


@storable
@dataclass(frozen=True, eq=False)
class Projected(Wrapper):
    """Another basis, on a few combinations of the columns of ``cubic_terms``."""

    scores: int
    directions: NDArray[np.float32]
    inner: Features

    def __call__(self, rows: Encoded) -> Any:
        return self.inner(project(rows, self.scores, self.directions))


def cubic_terms(rows: Encoded, scores: int) -> Tensor:
    """The columns, and the scores' squares and cubes, as ranks bend a linear mixture a little."""
    z = torch.from_numpy(rows[:, :scores])
    return torch.cat(
        [torch.from_numpy(rows), (z**2 - 1) / math.sqrt(2), (z**3 - 3 * z) / math.sqrt(6)], 1
    )


def project(rows: Encoded, scores: int, directions: NDArray[np.float32]) -> Encoded:
    """The rows' coordinates along the directions."""
    if not directions[rows.shape[1] :].any():  # They are not yet refined.
        return (torch.from_numpy(rows) @ torch.from_numpy(directions[: rows.shape[1]])).numpy()
    return (cubic_terms(rows, scores) @ torch.from_numpy(directions)).numpy()
