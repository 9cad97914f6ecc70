"""The reference of FMCA-FC."""

from dataclasses import replace

import torch

from fmca.data.base import Data
from fmca.errors.checks import require_integer
from fmca.references.paired import Paired


class Noise(Paired):
    """u is uniform noise, drawn once for each image and tied to its index for good."""

    needs = frozenset({"images"})
    ignores_pixels = True

    def __init__(self, length: int = 500) -> None:
        require_integer("reference.length", length, 1)
        self.length = length

    def prepare(self, data: Data, seed: int) -> Data:
        """Pair every training image with its noise."""
        generator = torch.Generator().manual_seed(seed + 1)
        noise = torch.rand(len(data.train), self.length, generator=generator)
        return replace(data, train=replace(data.train, u=noise))
