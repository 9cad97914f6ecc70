"""Networks for signals, and the choice of a network by the shape of its input.

Two networks find a component only if both already see something of it, as the cost's gradient for
one is in proportion to what the other has. So each starts from features that exist before training.
"""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from fmca.errors.checks import require_integer
from fmca.hardware.machine import send
from fmca.networks.base import Calibrated, Network, ShapeError
from fmca.networks.convnet import ConvNet, Residual
from fmca.networks.digest import Digest
from fmca.networks.measures import KINDS
from fmca.networks.mlp import MLP
from fmca.storage import storable

COMPONENTS = 20  # Of each kind of measure.
SMALLEST_IMAGE = 8


def by_shape(
    shape: Sequence[int],
    outputs: int,
    width: int = 64,
    head: str = "standard",
    padded: bool = False,
) -> Network:
    """The network that suits a vector, a signal, a recording of any length, or an image."""
    if len(shape) == 2 and shape[1] >= 4:
        return (SoundNet if padded else SignalNet)(shape, outputs, width, head)
    if len(shape) == 3 and min(shape[1:]) >= SMALLEST_IMAGE:
        return ConvNet(shape, outputs, max(width // 2, 1), grid=2, hidden=4 * width, head=head)
    return MLP(shape, outputs, width, depth=2, activation="silu", head=head)


def require_signals(shape: Sequence[int], width: int) -> None:
    """Refuse to build a network of signals for anything else."""
    require_integer("width", width, 1)
    if len(shape) != 2:
        raise ShapeError("this network takes signals, as (channels, time). Choose network=auto.")


class _Components(nn.Module):
    """A digest's principal components, and its plain measures.

    What is little more than noise comes in faintly, and training adds fresh noise that drowns it.
    Otherwise the networks would use it to learn their rows by heart.
    """

    FAINT, HALF_LENGTH, NOISE = 0.1, 1.5, 0.3

    def __init__(self, shape: Sequence[int]) -> None:
        super().__init__()
        self.digest = Digest(shape, COMPONENTS)
        self.width = len(KINDS) * COMPONENTS + sum(p.stop - p.start for p in self.digest.plain())

    def forward(self, signals: Tensor) -> Tensor:
        kept = self.digest.kept(signals)
        plain = (self.FAINT * kept[:, part] for part in self.digest.plain())
        squares = self.digest.lengths.square()
        gain = squares / (squares + self.HALF_LENGTH**2)
        features = torch.cat([kept @ self.digest.axes * gain, *plain], 1)
        if not self.training:
            return features
        return features + self.NOISE * send(torch.randn(features.shape), features.device)


class _Beside(nn.Sequential):
    """Layers whose outputs stand beside their inputs, so that training cannot lose an input."""

    def forward(self, input: Tensor) -> Tensor:
        hidden = input
        for layer in self:
            hidden = layer(hidden)
        return torch.cat([input, hidden], 1)


@storable
class SignalNet(Network):
    """Two layers on the digest of a trial: its time course, its power and its couplings."""

    def __init__(
        self, shape: Sequence[int], outputs: int, width: int = 64, head: str = "standard"
    ) -> None:
        require_signals(shape, width)
        stem = _Components(shape)
        body = _Beside(nn.Linear(stem.width, width), nn.SiLU(), nn.Linear(width, width), nn.SiLU())
        super().__init__(stem, body, stem.width + width, outputs, head)


class _Spectrogram(Calibrated):
    """Log power in bands that widen with the frequency, from 0 at 50 dB below a trial's peak."""

    WINDOW, BANDS, RANGE = 256, 32, 11.5
    bands: Tensor
    scale: Tensor

    def __init__(self, length: int) -> None:
        super().__init__()
        self.size = max(min(self.WINDOW, length // 8 * 2), 4)
        self.count = min(self.BANDS, self.size // 2)
        place = torch.linspace(0, 5, self.size // 2 + 1).log1p() / math.log(6) * (self.count + 1)
        self.register_buffer(
            "bands", (1 - (place - torch.arange(1, self.count + 1)[:, None]).abs()).relu()
        )
        self.register_buffer("scale", torch.ones(()))

    def measure(self, inputs: Tensor) -> None:
        """Take the usual peak, so that the unit does not matter."""
        self.scale.copy_(inputs.abs().flatten(1).amax(1).mean() + 1e-30)

    def forward(self, signals: Tensor) -> Tensor:
        """(trials, channels × bands + 1, windows). The last row is the trial's loudness."""
        windows = (signals / self.scale).unfold(2, self.size, self.size // 2)
        heard = windows.abs().amax(3) > 0  # Padding is most of a batch, and needs no transform.
        waves = torch.fft.rfft(windows[heard] * torch.hann_window(self.size, device=signals.device))
        power = windows.new_zeros(*heard.shape, self.count)
        power[heard] = (waves.real.square() + waves.imag.square()) @ self.bands.T
        level = (power + 1e-12).log().mT.flatten(1, 2)
        peak = level.amax((1, 2), keepdim=True)
        shown = (level - peak + self.RANGE).relu() / 4
        return torch.cat([shown, heard.any(1, keepdim=True) * peak / self.RANGE], 1)


class _OverTime(nn.Module):
    def forward(self, maps: Tensor) -> Tensor:
        return torch.cat([maps.amax(2), maps.mean(2)], 1)


@storable
class SoundNet(Network):
    """Convolutions over a spectrogram, pooled over time: for patterns that may come at any time."""

    def __init__(
        self, shape: Sequence[int], outputs: int, width: int = 64, head: str = "standard"
    ) -> None:
        require_signals(shape, width)

        def layer(inputs: int, count: int, stride: int = 1) -> list[nn.Module]:
            convolve = nn.Conv1d(inputs, count, 5, stride, padding=2, bias=False)
            return [convolve, nn.BatchNorm1d(count), nn.SiLU()]

        stem = _Spectrogram(shape[1])
        body = nn.Sequential(
            *layer(shape[0] * stem.count + 1, width, 2),
            *layer(width, 2 * width, 2),
            Residual(*layer(2 * width, 2 * width)),
            _OverTime(),
            nn.BatchNorm1d(4 * width),
        )
        super().__init__(stem, body, 4 * width, outputs, head)
