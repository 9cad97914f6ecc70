"""Random views of signals, on whole batches of (trials, channels, time)."""

import functools
from dataclasses import dataclass

import torch
from torch import Tensor

from fmca.data.base import Data
from fmca.errors.checks import require_number
from fmca.hardware.machine import send
from fmca.references.base import Draw

MEASURED_VALUES, SHORTEST = 20_000_000, 8
PRIME = 101


@dataclass
class Perturb:
    """A random crop of each trial, with changes that say nothing of what was recorded.

    Sizes are shares of each channel's own spread, so any unit will do.

    Attributes:
        crop: the share of a trial's length that a view keeps.
        gain: the greatest change of a channel's strength, as a natural logarithm.
        offset: the greatest shift of a channel's level.
        noise: the spread of white noise that is added.
        mask: the longest stretch that is blanked, as a share of the view.
        drop: the chance that a channel is blanked. One of them always stays.
    """

    crop: float = 0.5
    gain: float = 0.3
    offset: float = 0.2
    noise: float = 0.1
    mask: float = 0.1
    drop: float = 0.3

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            require_number(f"reference.augment.{name}", value, 0, below=1.001)

    def measure(self, data: Data, side: int = 0) -> None:
        """Take each channel's level and spread, and the usual length of a trial."""
        step = len(data.train) * data.train.values_in_a_row() // MEASURED_VALUES + 1
        trials = data.train[::step].to(torch.device("cpu")).parts()[side]
        assert trials is not None
        spread, level = torch.std_mean(trials.double(), (0, 2), keepdim=True)
        # Copied to a device once, as every copy waits for it.
        self._on = functools.cache(
            lambda device: send(torch.stack([level, spread]).float(), device)
        )
        length = data.length or trials.shape[2]
        self.length = min(max(round(self.crop * length), SHORTEST), length)

    def __call__(self, trials: Tensor, draw: Draw) -> Tensor:
        (count, channels, length), device = trials.shape, trials.device
        level, spread = self._on(device)
        start, centre, width = draw(3).T[..., None, None]
        gain, offset, kept, phase = draw(4 * channels).view(count, 4, channels, 1).unbind(1)
        time = torch.arange(self.length, device=device)
        first = (start * (length - self.length + 1)).long().clamp(max=length - self.length)
        crops = trials.gather(2, (first + time).expand(-1, channels, -1)) - level
        # The fractions of large multiples of one uniform number are all but independent. So one
        # draw for each time serves all channels.
        multiples = PRIME * torch.arange(1, channels + 1, device=device)[:, None] + 1
        noise = (torch.addcmul(phase, draw(self.length)[:, None], multiples).frac() - 0.5) * 12**0.5
        changed = crops * (self.gain * (2 * gain - 1)).exp()
        changed += spread * (self.offset * (2 * offset - 1) + self.noise * noise)
        shown = (time / self.length - centre).abs() >= self.mask * width / 2
        shown = shown & ((kept >= self.drop) | (kept == kept.amax(1, keepdim=True)))
        return torch.addcmul(level, changed, shown)
