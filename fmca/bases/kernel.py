"""Random kernel features."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from fmca.bases.base import Features
from fmca.storage import storable
from fmca.tables.design import DesignMatrix, Encoded


@storable
@dataclass(frozen=True, eq=False)
class Kernel(Features):
    """Gaussian bumps at random rows, and the columns themselves: kernel CCA at low rank."""

    centres: Tensor
    bandwidth: float

    levels = 5

    @classmethod
    def of(cls, side: DesignMatrix, count: int, sharpness: float) -> "Kernel":
        """``sharpness`` divides the bandwidth, which starts at the rows' spread."""
        rows = side.rows[:: max(len(side.rows) // (4 * count), 1)]
        first = np.sort(np.unique(rows, axis=0, return_index=True)[1])
        centres = rows[first[:: max(len(first) // count, 1)][:count]]
        spread = math.sqrt(rows.var(0).sum()) or 1.0
        return cls(torch.from_numpy(centres).double(), spread / sharpness)

    def _bumps(self, points: Tensor) -> Tensor:
        scale = 0.5 / self.bandwidth**2
        exponent = torch.addmm(
            -scale * self.centres.square().sum(1), points, self.centres.T, alpha=2 * scale
        )
        return exponent.sub_(scale * points.square().sum(1, keepdim=True)).clamp_(min=-30).exp_()

    def __call__(self, rows: Encoded) -> Tensor:
        points = torch.from_numpy(rows).double()
        return torch.cat([self._bumps(points), points], dim=1)

    def penalty(self, level: int) -> Tensor:
        """The norm of the kernel's Hilbert space."""
        count, width = self.centres.shape
        norm = self._bumps(self.centres) + 1e-6 * torch.eye(count)
        linear = self.bandwidth**2 * torch.eye(width, dtype=torch.float64)
        matrix: Tensor = 1e-2 * 0.125**level * torch.block_diag(norm, linear)
        return matrix
