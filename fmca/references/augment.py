"""Image augmentation on whole batches, as tensors."""

import functools
import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional

from fmca.errors import InputError
from fmca.errors.checks import require_number
from fmca.hardware.machine import laid_out
from fmca.references.base import Draw

# Rows: luma, and the two chroma axes that a change of hue rotates.
RGB_TO_YIQ = torch.tensor([[0.299, 0.587, 0.114], [0.596, -0.274, -0.322], [0.211, -0.523, 0.312]])
YIQ_TO_RGB = torch.linalg.inv(RGB_TO_YIQ)


@functools.cache
def _colour_maps(device: torch.device, dtype: torch.dtype) -> tuple[Tensor, Tensor]:
    """Copied to a device once, as every copy waits for it."""
    return RGB_TO_YIQ.to(device, dtype), YIQ_TO_RGB.to(device, dtype)


@dataclass(frozen=True)
class Augment:
    """A random crop of each image, and with ``full`` a flip, a turn, a new colour and a hole.

    Attributes:
        area: the least and the greatest share of the image that a crop covers. At [1, 1] an image
            is only moved, by whole pixels: interpolation would blur it, and test images are sharp.
        size: a crop is resampled to this share of the image's side.
        shift: how far a crop may stick out of the image, as a share of the side.
        full: False keeps the crops alone.
        flip: whether half of the images are mirrored.
        turn: the greatest rotation, in degrees.
        colour: the greatest relative change of brightness, contrast and saturation.
        grey: the share of images that lose their colour.
        hole: a square with this share of the side, centred anywhere, takes the mean colour.
    """

    area: tuple[float, float] = (0.2, 1.0)
    size: float = 1.0
    shift: float = 0.0
    full: bool = True
    flip: bool = False
    turn: float = 0.0
    colour: float = 0.0
    grey: float = 0.0
    hole: float = 0.0

    def __post_init__(self) -> None:
        if len(self.area) != 2 or not 0 < self.area[0] <= self.area[1] <= 1:
            raise InputError(f"augment.area is {self.area}. Give [least, greatest] within (0, 1].")
        require_number("augment.size", self.size, 0.1)
        require_number("augment.hole", self.hole, 0, below=1)

    def __call__(self, images: Tensor, draw: Draw) -> Tensor:
        crops = self._crop(images, draw(6))
        if self.full and (self.colour or self.grey):
            crops = self._recolour(crops, draw(5))
        if self.full and self.hole:
            crops = self._cover(crops, draw(2))
        return laid_out(crops)

    def _crop(self, images: Tensor, uniform: Tensor) -> Tensor:
        area = self.area[0] + (self.area[1] - self.area[0]) * uniform[:, 0]
        aspect, across, down, mirror, turn = (2 * uniform[:, 1:] - 1).T
        whole = self.area[0] == 1
        aspect = torch.exp(aspect * math.log(1 if whole else 4 / 3))
        width, height = (area * aspect).sqrt().clamp(max=1), (area / aspect).sqrt().clamp(max=1)
        across, down = across * (1 - width + 2 * self.shift), down * (1 - height + 2 * self.shift)
        if self.full and self.flip:
            width = torch.where(mirror < 0, -width, width)
        angle = turn * math.radians(self.turn if self.full else 0)
        cos, sin = angle.cos(), angle.sin()
        affine = torch.stack([width * cos, -height * sin, across, width * sin, height * cos, down])
        size = [max(round(side * self.size), min(side, 8)) for side in images.shape[2:]]
        grid = functional.affine_grid(affine.T.view(-1, 2, 3), [*images.shape[:2], *size], False)
        mode = "nearest" if whole and self.size == 1 else "bilinear"
        return functional.grid_sample(images, grid, mode, "reflection", align_corners=False)

    def _recolour(self, images: Tensor, uniform: Tensor) -> Tensor:
        brightness, contrast, saturation, hue = 1 + self.colour * (2 * uniform[:, :4].T - 1)
        pixels = images.flatten(2)
        if images.shape[1] == 3:
            chroma = saturation * (uniform[:, 4] >= self.grey)
            angle = (hue - 1) * math.pi / 2
            cos, sin, zero = chroma * angle.cos(), chroma * angle.sin(), torch.zeros_like(hue)
            mixing = torch.stack([zero + 1, zero, zero, zero, cos, -sin, zero, sin, cos])
            to_yiq, to_rgb = _colour_maps(images.device, images.dtype)
            mixing = to_rgb @ mixing.T.view(-1, 3, 3) @ to_yiq
            pixels = mixing @ pixels
        gain = (brightness * contrast)[:, None, None]
        offset = (brightness[:, None, None] - gain) * pixels.mean((1, 2), keepdim=True)
        return torch.addcmul(offset, pixels, gain).clamp_(0, 1).view(images.shape)

    def _cover(self, images: Tensor, centres: Tensor) -> Tensor:
        down, across = (
            ((torch.arange(side, device=images.device) + 0.5) / side - centre[:, None]).abs()
            < self.hole / 2
            for side, centre in zip(images.shape[2:], centres.T, strict=True)
        )
        covered = down[:, None, :, None] & across[:, None, None, :]
        return images.mean((2, 3), keepdim=True).where(covered, images)
