"""An encoder of raw signals, for trials of any length."""

import math
from collections.abc import Sequence
from typing import cast

import torch
from torch import Tensor, nn

from fmca.hardware.machine import laid_out
from fmca.networks.base import Calibrated, Network
from fmca.networks.signals import require_signals
from fmca.storage import storable

USUAL_LENGTH, MOST_STRETCH = 96, 16


class _ByChannel(Calibrated):
    """Centres and scales each channel, so that its unit does not matter."""

    level: Tensor
    spread: Tensor

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.register_buffer("level", torch.zeros(channels, 1))
        self.register_buffer("spread", torch.ones(channels, 1))

    def measure(self, inputs: Tensor) -> None:
        """Take each channel's mean and spread."""
        spread, level = torch.std_mean(inputs[:2000].double(), (0, 2))
        self.level.copy_(level[:, None])
        self.spread.copy_(spread.where(spread > 0, 1)[:, None])

    def forward(self, trials: Tensor) -> Tensor:
        """As images of one line, with the channels last, which a CPU convolves sooner."""
        lines = ((trials - self.level) / self.spread)[:, :, None]
        return laid_out(lines)


class _MeanOverTime(nn.Module):
    def forward(self, maps: Tensor) -> Tensor:
        return maps.mean((2, 3))


@storable
class TraceNet(Network):
    """Three convolutions over time, and their mean. For long trials the first is stretched."""

    def __init__(
        self,
        shape: Sequence[int],
        outputs: int,
        width: int = 32,
        head: str = "sphere",
    ) -> None:
        require_signals(shape, width)
        stretch = min(2 ** max(round(math.log2(shape[1] / USUAL_LENGTH)), 0), MOST_STRETCH)

        def layer(inputs: int, count: int, reach: int, stride: int) -> list[nn.Module]:
            convolve = nn.Conv2d(
                inputs, count, (1, 2 * reach + 1), (1, stride), (0, reach), bias=False
            )
            return [convolve, nn.BatchNorm2d(count), nn.ReLU()]

        body = nn.Sequential(
            *layer(shape[0], width, 4 * stretch, 2 * stretch),
            *layer(width, 2 * width, 2, 2),
            *layer(2 * width, 4 * width, 2, 2),
            _MeanOverTime(),
        )
        super().__init__(_ByChannel(shape[0]), body, 4 * width, outputs, head)

    def size_of(self, trials: Tensor) -> float:
        """Their root mean square over that of the training trials, in the median channel."""
        stem = cast(_ByChannel, self.stem)
        sizes = trials.double().square().mean((0, 2)).sqrt().cpu()
        return float((sizes / stem.level.hypot(stem.spread)[:, 0].cpu()).quantile(0.5))
