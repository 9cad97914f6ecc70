"""The fast convolutional networks of the laptop and long budgets."""

import functools
import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from fmca.errors.checks import require_integer
from fmca.hardware.machine import laid_out
from fmca.networks.base import Network, require_images
from fmca.networks.inputs import Standardise, WhitenedPatches
from fmca.networks.small_maps import SmallMapConv
from fmca.storage import storable


def convolution(
    inputs: int, outputs: int, pool: bool = False, smooth: bool = False
) -> list[nn.Module]:
    """3×3 convolution, batch norm, and ReLU or, if ``smooth``, SiLU.

    Pooling before the norm quarters the norm's work.
    """
    return [
        SmallMapConv(inputs, outputs),
        *([nn.MaxPool2d(2, ceil_mode=True)] if pool else []),
        nn.BatchNorm2d(outputs),
        MapSiLU() if smooth else nn.ReLU(inplace=True),
    ]


class MapSiLU(nn.SiLU):
    """SiLU that lays its gradient out as the maps are. Batch norm takes any other slowly."""

    def forward(self, input: Tensor) -> Tensor:
        """The activations."""
        maps = super().forward(input)
        if maps.requires_grad:
            maps.register_hook(laid_out)
        return maps


class Residual(nn.Sequential):
    """Layers whose outputs are added to their inputs."""

    def forward(self, input: Tensor) -> Tensor:
        """The sum."""
        change = input
        for layer in self:
            change = layer(change)
        return input + change


class CellAverages(nn.Module):
    """``nn.AdaptiveAvgPool2d``, as products.

    torch's own has no deterministic backward pass on CUDA, and on MPS takes only some sizes.
    """

    def __init__(self, grid: int) -> None:
        super().__init__()
        self.grid = grid

    def forward(self, maps: Tensor) -> Tensor:
        """The mean of each of ``grid`` × ``grid`` cells."""
        if self.grid == 1:
            return maps.mean((2, 3), keepdim=True)
        if maps.shape[2:] == (self.grid, self.grid):
            return maps
        down, across = (self._shares(side, maps) for side in maps.shape[2:])
        return down @ maps @ across.T

    def _shares(self, side: int, like: Tensor) -> Tensor:
        """For each cell, the weight of each pixel. A pixel counts in every cell that it touches."""
        cell = torch.arange(self.grid, device=like.device)[:, None]
        pixel = torch.arange(side, device=like.device)
        inside = ((pixel + 1) * self.grid > cell * side) & (pixel * self.grid < (cell + 1) * side)
        return inside.to(like.dtype) / inside.sum(1, keepdim=True)


@storable
class ConvNet(Network):
    """Whitened patches at half resolution, four convolutions, and one hidden layer.

    Args:
        shape: (channels, height, width) of an image.
        outputs: K.
        width: channels of the first convolution; the later ones have 2 and 4 times as many.
        grid: the last feature map is averaged to this many cells a side. 1 forgets position.
        hidden: units of the hidden layer.
        head: see ``HEADS``.
    """

    smooth = False
    colour_components = 16  # Of the 48 numbers in a patch.

    def __init__(
        self,
        shape: Sequence[int],
        outputs: int,
        width: int = 64,
        grid: int = 1,
        hidden: int = 512,
        head: str = "sphere",
    ) -> None:
        require_images(shape)
        for name, value in (("width", width), ("grid", grid), ("hidden", hidden)):
            require_integer(name, value, 1)
        stride = 2 if min(shape[1:]) >= 16 else 1
        stem = WhitenedPatches(shape[0], stride, self.colour_components)
        body = nn.Sequential(
            *self._convolutions(2 * stem.count, width),
            CellAverages(grid),
            nn.Flatten(),
            nn.Linear(4 * width * grid**2, hidden, bias=False),
            nn.BatchNorm1d(hidden),
            nn.SiLU() if self.smooth else nn.ReLU(inplace=True),
        )
        super().__init__(stem, body, hidden, outputs, head)

    @staticmethod
    def _convolutions(inputs: int, width: int) -> list[nn.Module]:
        return [
            *convolution(inputs, width, pool=True),
            *convolution(width, 2 * width),
            *convolution(2 * width, 2 * width, pool=True),
            *convolution(2 * width, 4 * width),
        ]


@storable
class ResidualConvNet(ConvNet):
    """``ConvNet`` with SiLU and five convolutions, of which the last two form a residual block.

    At equal width its convolutions have three times the weights, for less than twice the work, as
    most of them act on the smallest maps.
    """

    smooth = True

    @staticmethod
    def _convolutions(inputs: int, width: int) -> list[nn.Module]:
        return [*convolution(inputs, width, pool=True, smooth=True), *_later_convolutions(width)]


@storable
class MirroredConvNet(ResidualConvNet):
    """``ResidualConvNet`` with more detail, and the same outputs for an image and its mirror image.

    It keeps finer components of the patches, and has a second residual block, on the larger maps.

    Use it only where training mirrors the images at random. The true bases are then the same for
    both ways round, and any difference is noise. Averaging removes it, for twice the work.
    """

    colour_components = 28

    @staticmethod
    def _convolutions(inputs: int, width: int) -> list[nn.Module]:
        layers = functools.partial(convolution, smooth=True)
        first = layers(inputs, width, pool=True)
        block = Residual(*layers(width, width), *layers(width, width))
        return [*first, block, *_later_convolutions(width)]

    def forward(self, inputs: Tensor) -> Tensor:
        """Outputs for a batch. In ``eval()`` mode they are the mean over both ways round."""
        outputs = super().forward(inputs)
        return outputs if self.training else (outputs + super().forward(inputs.flip(3))) / 2


def _later_convolutions(width: int) -> list[nn.Module]:
    layers, widest = functools.partial(convolution, smooth=True), 4 * width
    return [
        *layers(width, 2 * width),
        *layers(2 * width, widest, pool=True),
        Residual(*layers(widest, widest), *layers(widest, widest)),
    ]


@storable
class StridedConvNet(Network):
    """Two strided convolutions with smooth activations, for codes that keep the whole image.

    Pooling by the maximum, ReLU and whitened patches each discard some of an image's coarse
    colour and shape, which FMCA-M's cost does nothing to bring back.

    Args:
        shape: (channels, height, width) of an image.
        outputs: K.
        width: channels of the first convolution; the second has twice as many.
        grid: the last feature map is averaged to this many cells a side.
        hidden: units of a hidden layer, or 0 for none.
        head: see ``HEADS``.
    """

    def __init__(
        self,
        shape: Sequence[int],
        outputs: int,
        width: int = 24,
        grid: int = 4,
        hidden: int = 0,
        head: str = "sphere",
    ) -> None:
        require_images(shape)
        for name, value, least in (("width", width, 1), ("grid", grid, 1), ("hidden", hidden, 0)):
            require_integer(name, value, least)
        stem = nn.Sequential(Standardise(math.prod(shape)), nn.Unflatten(1, tuple(shape)))
        features = 2 * width * grid**2
        body = nn.Sequential(
            nn.Conv2d(shape[0], width, 4, 2 if min(shape[1:]) >= 16 else 1, padding=1),
            nn.SiLU(),
            nn.Conv2d(width, 2 * width, 4, 2, padding=1),
            nn.SiLU(),
            CellAverages(grid),
            nn.Flatten(),
            *([nn.Linear(features, hidden), nn.SiLU()] if hidden else []),
        )
        super().__init__(stem, body, hidden or features, outputs, head)
