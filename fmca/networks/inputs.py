"""First layers that condition the input, which speeds training more than anything else."""

import torch
from torch import Tensor
from torch.nn import functional

from fmca.core.linalg import principal_axes
from fmca.hardware.machine import laid_out
from fmca.networks.base import Calibrated


class Standardise(Calibrated):
    """Flatten, centre and scale: by column for vectors, and by one scale for images."""

    mean: Tensor
    scale: Tensor

    def __init__(self, size: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(size))
        self.register_buffer("scale", torch.ones(size))

    def measure(self, inputs: Tensor) -> None:
        """Take the mean and the spread."""
        flat = inputs.flatten(1)
        spread = flat.std(0) if inputs.ndim == 2 else flat.std()
        self.mean.copy_(flat.mean(0))
        self.scale.copy_(torch.where(spread > 0, spread, 1))

    def forward(self, inputs: Tensor) -> Tensor:
        """Standardised rows."""
        return (inputs.flatten(1) - self.mean) / self.scale


class PrincipalComponents(Calibrated):
    """Whitened principal components, scaled to equal length, so that no two inputs look alike."""

    mean: Tensor
    axes: Tensor

    def __init__(self, size: int, components: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(size))
        self.register_buffer("axes", torch.zeros(size, components))

    def measure(self, inputs: Tensor) -> None:
        """Find the axes."""
        flat = self._flatten(inputs)
        self.mean.copy_(flat.mean(0))
        self.axes.copy_(whitening_axes(flat - self.mean, self.axes.shape[1], floor=1e-5))

    def forward(self, inputs: Tensor) -> Tensor:
        """Components with unit mean square."""
        components = (self._flatten(inputs) - self.mean) @ self.axes
        return functional.rms_norm(components, components.shape[1:], eps=1e-6)

    @staticmethod
    def _flatten(inputs: Tensor) -> Tensor:
        return inputs.movedim(1, -1).flatten(1)  # No copy for channels-last images.


class WhitenedPatches(Calibrated):
    """A fixed convolution onto the principal components of 4×4 patches, with both signs."""

    mean: Tensor
    filters: Tensor

    def __init__(self, channels: int, stride: int, colour_components: int = 16) -> None:
        super().__init__()
        self.stride, self.count = stride, colour_components if channels > 1 else 8
        self.register_buffer("mean", torch.zeros(channels, 1, 1))
        self.register_buffer("filters", torch.zeros(2 * self.count, channels, 4, 4))

    def measure(self, inputs: Tensor) -> None:
        """Find the filters."""
        self.mean.copy_(inputs.mean((0, 2, 3))[:, None, None])
        patches = functional.unfold(inputs[:500] - self.mean, 4, stride=2).mT.flatten(0, 1)
        axes = whitening_axes(patches, self.count, floor=1e-4).T
        self.filters.copy_(torch.cat([axes, -axes]).view_as(self.filters))

    def forward(self, inputs: Tensor) -> Tensor:
        """Rectified responses."""
        centred = laid_out(inputs - self.mean)
        responses = functional.conv2d(centred, self.filters, stride=self.stride, padding=1)
        return laid_out(responses.relu_())


def whitening_axes(centred: Tensor, count: int, floor: float) -> Tensor:
    """The leading principal axes, scaled to unit variance. ``floor`` damps the faintest.

    Centred rows span fewer dimensions than there are rows, and any further axes are zero. Scaled
    up, they would swamp every new input with components that training never saw.
    """
    variances, axes = principal_axes(centred)
    kept = min(count, len(centred) - 1)
    scaled = axes[:, :kept] * torch.rsqrt(variances[:kept] + floor * variances[0] + 1e-12)
    return functional.pad(scaled, (0, count - scaled.shape[1]))
