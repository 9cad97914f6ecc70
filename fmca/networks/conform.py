"""Images of any size, colour and layout, and sounds of any depth, made to fit a network."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from PIL import Image, ImageOps
from torch import Tensor
from torch.nn import functional

from fmca.errors import InputError


def conform_images(images: Any, shape: Sequence[int]) -> Tensor:
    """Images of any usual layout as stored ones, for a network that takes ``shape`` (C, H, W)."""
    channels, height, width = shape
    if isinstance(images, list | tuple) and images and isinstance(images[0], Image.Image):
        return torch.stack([conform_picture(image, shape) for image in images])
    array = np.asarray(images.detach().cpu() if isinstance(images, Tensor) else images)
    array = array[..., None] if array.ndim == 3 and array.shape[-1] > 4 else array
    if array.ndim == 4 and array.shape[-1] > 4:
        array = np.moveaxis(array, 1, -1)
    if array.ndim != 4 or array.shape[-1] > 4 or array.dtype.kind not in "uif" or not len(array):
        raise InputError(f"the images have shape {array.shape}. Give a batch, as (N, H, W, C).")
    scale = 255 if array.dtype.kind == "f" else 1
    if not (array.min() >= 0 and array.max() * scale <= 255.5):
        raise InputError(
            "pixels must be integers from 0 to 255, or floats from 0 to 1. Rescale them."
        )
    array = (array * scale).round().astype(np.uint8)
    if array.shape[1:] == (height, width, channels):
        return torch.from_numpy(array)
    array = array[..., 0] if array.shape[-1] == 1 else array
    return torch.stack([conform_picture(Image.fromarray(image), shape) for image in array])


def conform_picture(image: Image.Image, shape: Sequence[int]) -> Tensor:
    """One picture as a stored image: upright, on white, cropped and resized."""
    channels, height, width = shape
    image = ImageOps.exif_transpose(image)
    if image.mode.startswith("I") or image.mode == "F":  # Pillow would clip these, not scale them.
        values = np.asarray(image, dtype=np.float64)
        top = (
            1 if image.mode == "F" and values.max() <= 1 else 255 if values.max() <= 255 else 65535
        )
        top = 65535 if image.mode.startswith("I;16") else top
        image = Image.fromarray((values * 255 / top).round().clip(0, 255).astype(np.uint8))
    if image.has_transparency_data:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    image = ImageOps.fit(image.convert("RGB" if channels == 3 else "L"), (width, height))
    return torch.from_numpy(np.array(image).reshape(height, width, channels))


def conform_planes(planes: NDArray[Any], size: Sequence[int]) -> Tensor:
    """Deep pictures of (N, C, H, W), with their own values, cropped and resized."""
    images = torch.from_numpy(np.array(planes, np.float32))
    zoom = min(have / want for have, want in zip(images.shape[2:], size, strict=True))
    for axis, side in enumerate((round(zoom * want) for want in size), start=2):
        images = images.narrow(axis, (images.shape[axis] - side) // 2, side)
    return functional.interpolate(images, tuple(size), mode="bilinear", antialias=True)


def as_samples(sound: NDArray[Any]) -> NDArray[np.float32]:
    """A WAV file's values, from -1 to 1. Its 8-bit form has no sign."""
    if sound.dtype == np.uint8:
        return np.asarray(sound / 128 - 1, np.float32)
    full = -float(np.iinfo(sound.dtype).min) if sound.dtype.kind == "i" else 1
    return np.asarray(sound / full, np.float32)
