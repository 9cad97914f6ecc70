"""Decoders, from codes back to images."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from fmca.errors.checks import require_integer
from fmca.networks.base import Calibrated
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


class PiecewiseDecoder(Calibrated):
    """Many small networks, each of which learns an equal share of the images by heart.

    The codes are halved ``depth`` times, each time at their median along a random direction, so
    codes that lie in a few clusters get as many weights as codes that are spread out. Each part
    has one layer of ``width`` sines. Unlike ReLUs, those tell hundreds of codes apart even in ten
    dimensions.
    """

    FREQUENCY = 2.0  # Radians for each standard deviation of a code.
    directions: Tensor
    medians: Tensor

    def __init__(self, inputs: int, shape: Sequence[int], width: int = 192, depth: int = 8) -> None:
        super().__init__()
        require_integer("the decoder's width", width, 1)
        require_integer("the decoder's depth", depth, 0, 12)
        self.shape, parts = tuple(shape), 2**depth
        self.register_buffer("directions", torch.randn(inputs, depth))
        self.register_buffer("medians", torch.zeros(parts))  # Node n has the halves 2n and 2n + 1.
        self.hidden = nn.ModuleList(nn.Linear(inputs, width) for _ in range(parts))
        self.readouts = nn.ModuleList(nn.Linear(width, math.prod(shape)) for _ in range(parts))
        for weights in self.readouts.parameters():
            nn.init.zeros_(weights)
        for weights in self.hidden.parameters():
            nn.init.normal_(weights, std=self.FREQUENCY / inputs**0.5 if weights.ndim == 2 else 1)

    def measure(self, inputs: Tensor) -> None:
        """Find the medians of these codes."""
        self._parts(inputs, measure=True)

    def _parts(self, codes: Tensor, measure: bool = False) -> Tensor:
        nodes = torch.ones(len(codes), dtype=torch.long, device=codes.device)
        with torch.autocast(codes.device.type, enabled=False):  # Rounding must not move a code.
            projections = codes.float() @ self.directions
        for along in projections.T:
            for node in nodes.unique().tolist() if measure else ():
                self.medians[node] = along[nodes == node].quantile(0.5)
            nodes = 2 * nodes + (along > self.medians[nodes])
        return nodes - len(self.medians)

    def forward(self, codes: Tensor) -> Tensor:
        """The images, in the codes' order."""
        places, order = self._parts(codes).sort(stable=True)
        shares = codes[order].split(places.bincount(minlength=len(self.medians)).tolist())
        parts = zip(self.hidden, self.readouts, shares, strict=True)
        images = [readout(hidden(share).sin()) for hidden, readout, share in parts if len(share)]
        return torch.cat(images).index_select(0, order.argsort()).view(-1, *self.shape)


class ConvDecoder(nn.Module):
    """``StridedConvNet`` in reverse: the autoencoder's own decoder."""

    def __init__(self, inputs: int, shape: Sequence[int], width: int = 24) -> None:
        super().__init__()
        require_integer("the decoder's width", width, 1)
        channels, self.height, self.breadth = shape
        maps = (2 * width, math.ceil(self.height / 4), math.ceil(self.breadth / 4))
        self.layers = nn.Sequential(
            nn.Linear(inputs, math.prod(maps)),
            nn.Unflatten(1, maps),
            nn.SiLU(),
            nn.ConvTranspose2d(2 * width, width, 4, 2, padding=1),
            nn.SiLU(),
            nn.ConvTranspose2d(width, channels, 4, 2, padding=1),
        )

    def forward(self, codes: Tensor) -> Tensor:
        """Images, which start out grey."""
        images: Tensor = self.layers(codes)[..., : self.height, : self.breadth] + 0.5
        return images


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
        self.to(memory_format=torch.channels_last)

    def forward(self, codes: Tensor) -> Tensor:
        """Images in [0, 1]."""
        images: Tensor = functional.interpolate(self.layers(codes), self.size, mode="bilinear")
        return images
