"""The model that a run of train.py leaves."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from fmca.core.decomposition import Bases, Decomposition
from fmca.data.base import Array, as_inputs
from fmca.errors import InputError
from fmca.estimators.model import SpectralModel
from fmca.networks.base import Network
from fmca.networks.conform import conform_images


class RunModel(SpectralModel):
    """Two trained networks with their decomposition, on the CPU.

    Images may be arrays or tensors, (N, H, W, C), (N, C, H, W) or (N, H, W), as integers to 255
    or floats to 1; or a list of PIL images. Other sizes and colours are converted.
    """

    def __init__(
        self,
        networks: tuple[Network, Network | None],
        shapes: tuple[list[int], list[int]],
        encoders: tuple[Any, Any],
        decomposition: Decomposition,
        spectrum: Array,
    ) -> None:
        """A second network of None stands for the first. ``shapes`` are those of one input."""
        self.networks, self.shapes, self.encoders = networks, shapes, encoders
        self.decomposition, self.spectrum_ = decomposition, spectrum

    def _f_hat(self, X: Any) -> Tensor:
        bases = self._bases(0, X, self.decomposition.f)
        without_past = len(X) - len(bases)  # The first rows of a series.
        return torch.nn.functional.pad(bases, (0, 0, without_past, 0), value=np.nan)

    def _g_hat(self, U: Any) -> Tensor:
        bases = self._bases(1, U, self.decomposition.g)
        without_future = len(U) - len(bases)  # The last rows of a series, with a horizon.
        return torch.nn.functional.pad(bases, (0, 0, 0, without_future), value=np.nan)

    def _encoder(self) -> Any:
        return self.encoders[0]

    def _image_shape(self) -> list[int] | None:
        return self.shapes[0] if len(self.shapes[0]) == 3 else None

    def _bases(self, side: int, rows: Any, bases: Bases) -> Tensor:
        network, shape = self.networks[side] or self.networks[0], self.shapes[side]
        if self.encoders[side] is not None:
            rows = self.encoders[side].encode(rows)
        inputs = conform_images(rows, shape) if len(shape) == 3 else _vectors(rows, shape[0])
        with torch.no_grad():
            return torch.cat([bases(network(as_inputs(block))) for block in inputs.split(256)])


def _vectors(rows: Any, columns: int) -> Tensor:
    rows = rows.detach().cpu() if isinstance(rows, Tensor) else rows
    vectors = torch.from_numpy(np.array(rows, dtype=np.float32))
    vectors = vectors[:, None] if vectors.ndim == 1 else vectors
    if vectors.ndim != 2 or vectors.shape[1] != columns:
        raise InputError(
            f"the rows have shape {tuple(vectors.shape)}. This model takes (n, {columns})."
        )
    return vectors
