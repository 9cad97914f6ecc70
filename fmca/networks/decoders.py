"""Decoders, from codes back to images."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from fmca.errors import require_integer
from fmca.networks.convnet import convolution
from fmca.networks.mlp import hidden_layers

# VGG-16's thirteen convolutions, last to first. Each stage starts by doubling the resolution.
VGG16_STAGES = ((512, 512, 512), (512, 512, 512), (256, 256, 256), (128, 128), (64, 64))


class MLPDecoder(nn.Sequential):
    """The laptop budget's decoder."""

    def __init__(self, inputs: int, shape: Sequence[int], width: int = 512, depth: int = 2) -> None:
        pixels = nn.Linear(width, math.prod(shape))
        nn.init.constant_(pixels.bias, 0.4)  # Start from grey.
        super().__init__(
            *hidden_layers(inputs, width, depth, "relu"), pixels, nn.Unflatten(1, tuple(shape))
        )


class MemorisingDecoder(nn.Sequential):
    """An MLP with batch norms, which let it learn images by heart at a high learning rate."""

    def __init__(self, inputs: int, shape: Sequence[int], width: int = 512, depth: int = 2) -> None:
        layers: list[nn.Module] = []
        for size in [inputs] + [width] * (depth - 1):
            layers += [nn.Linear(size, width, bias=False), nn.BatchNorm1d(width), nn.ReLU(True)]
        outputs = nn.Linear(width, math.prod(shape))
        nn.init.zeros_(outputs.weight)
        super().__init__(*layers, outputs, nn.Unflatten(1, tuple(shape)))


class SplitDecoder(nn.Module):
    """Many small MLPs, each of which learns by heart the images of one part of the codes' space.

    A code goes to the part whose fixed random direction is nearest to its own. So the weights
    grow with the number of parts, and the work for an image does not.
    """

    directions: Tensor

    def __init__(
        self, inputs: int, shape: Sequence[int], width: int = 256, depth: int = 1, parts: int = 128
    ) -> None:
        super().__init__()
        require_integer("the decoder's parts", parts, 1)
        self.register_buffer("directions", functional.normalize(torch.randn(inputs, parts), dim=0))
        self.parts = nn.ModuleList(MLPDecoder(inputs, shape, width, depth) for _ in range(parts))

    def forward(self, codes: Tensor) -> Tensor:
        """The images, in the codes' order."""
        with torch.autocast(codes.device.type, enabled=False):  # Rounding must not move a code.
            places, order = (codes.float() @ self.directions).argmax(1).sort(stable=True)
        shares = codes[order].split(places.bincount(minlength=len(self.parts)).tolist())
        images = torch.cat([part(share) for part, share in zip(self.parts, shares, strict=True)])
        return images.index_select(0, order.argsort())


class VGG16Decoder(nn.Module):
    """VGG-16 in reverse, from 1×1 to 32×32, then resized to the images' size."""

    def __init__(self, inputs: int, shape: Sequence[int]) -> None:
        super().__init__()
        layers: list[nn.Module] = [nn.Linear(inputs, 512), nn.Unflatten(1, (512, 1, 1))]
        channels = 512
        for stage in VGG16_STAGES:
            layers.append(nn.Upsample(scale_factor=2))
            for width in stage:
                layers += convolution(channels, width)
                channels = width
        self.layers = nn.Sequential(*layers, nn.Conv2d(channels, shape[0], 1), nn.Sigmoid())
        self.size = tuple(shape[1:])

    def forward(self, codes: Tensor) -> Tensor:
        """Images in [0, 1]."""
        images: Tensor = functional.interpolate(self.layers(codes), self.size, mode="bilinear")
        return images
