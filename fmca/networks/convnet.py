"""The fast convolutional network of the laptop budget."""

from collections.abc import Sequence

from torch import nn

from fmca.errors import require_integer
from fmca.networks.base import Network, require_images
from fmca.networks.inputs import WhitenedPatches
from fmca.storage import storable


def convolution(inputs: int, outputs: int, pool: bool = False) -> list[nn.Module]:
    """3×3 convolution, batch norm, ReLU. Pooling before the norm quarters the norm's work."""
    return [
        nn.Conv2d(inputs, outputs, 3, padding=1, bias=False),
        *([nn.MaxPool2d(2, ceil_mode=True)] if pool else []),
        nn.BatchNorm2d(outputs),
        nn.ReLU(inplace=True),
    ]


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
        stem = WhitenedPatches(shape[0], stride=2 if min(shape[1:]) >= 16 else 1)
        body = nn.Sequential(
            *convolution(2 * stem.count, width, pool=True),
            *convolution(width, 2 * width),
            *convolution(2 * width, 2 * width, pool=True),
            *convolution(2 * width, 4 * width),
            nn.AdaptiveAvgPool2d(grid),
            nn.Flatten(),
            nn.Linear(4 * width * grid**2, hidden, bias=False),
            nn.BatchNorm1d(hidden),
            nn.ReLU(inplace=True),
        )
        super().__init__(stem, body, hidden, outputs, head)
