"""A 3×3 convolution that trains about twice as fast on small feature maps, on a CPU.

Convolving is multiplying polynomials. A product of degree n + 1 is fixed by its values at n + 2
points, so a row of n pixels needs n + 2 products of channels where the direct way needs 3n (the
method of Toom and Cook, which Winograd's convolutions use). The same holds down the columns.
"""

import functools
import math

import torch
from torch import Tensor, nn

MAX_SIDE = 8  # Rounding grows with the side: here it is 5e-5 of the outputs' spread.
MIN_CHANNELS = 48  # With fewer channels or images, finding the values costs more than it saves.
MIN_IMAGES = 64


class SmallMapConv(nn.Conv2d):
    """``nn.Conv2d`` with a 3×3 kernel, padding and no bias. Only training takes the short way."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__(inputs, outputs, 3, padding=1, bias=False)

    def forward(self, input: Tensor) -> Tensor:
        """Maps of the same size."""
        pays = (
            len(input) >= MIN_IMAGES
            and self.in_channels >= MIN_CHANNELS
            and max(input.shape[2:]) <= MAX_SIDE
        )
        # bfloat16 has too few digits for it, and a GPU's library makes this choice itself.
        if pays and self.training and input.is_cpu and not torch.is_autocast_enabled("cpu"):
            return convolve_by_values(input, self.weight)
        return super().forward(input)


def convolve_by_values(maps: Tensor, weight: Tensor) -> Tensor:
    """Evaluate the maps and the kernels at the points, multiply there, and interpolate."""
    images, channels, height, width = maps.shape
    of_maps, of_kernels, back = _transforms(height, width, maps.dtype)
    # Each image is transformed by itself, so that channels-last maps need no copy either way.
    pixels = maps.permute(0, 2, 3, 1).reshape(images, height * width, channels)
    values = of_maps.expand(images, -1, -1).bmm(pixels).transpose(0, 1)
    kernels = of_kernels @ weight.permute(2, 3, 0, 1).reshape(9, -1)
    products = values.bmm(kernels.view(-1, len(weight), channels).mT).transpose(0, 1)
    pixels = back.expand(images, -1, -1).bmm(products)
    return pixels.view(images, height, width, -1).permute(0, 3, 1, 2)


@functools.cache
@torch.inference_mode(False)
def _transforms(height: int, width: int, dtype: torch.dtype) -> list[Tensor]:
    pairs = zip(_along(height), _along(width), strict=True)
    return [torch.kron(down.contiguous(), across.contiguous()).to(dtype) for down, across in pairs]


def _along(pixels: int) -> tuple[Tensor, Tensor, Tensor]:
    """The three transforms of one row. The points lie evenly on a half circle, to round least."""
    angles = (torch.arange(pixels + 2, dtype=torch.float64)[:, None] + 0.5) * math.pi / (pixels + 2)

    def values(terms: int) -> Tensor:
        power = torch.arange(terms)
        return angles.cos() ** power * angles.sin() ** power.flip(0)

    return values(pixels), values(3).flip(1), values(pixels + 2).inverse()[1:-1]
