"""Fixed measures of signals and of images, which exist before any training.

They come in families. Within a family, the measures have one meaning and differ in their channel,
their time or their frequency.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import torch
from scipy.special import polygamma
from torch import Tensor, nn
from torch.nn import functional

COURSE, POWER, COUPLING = KINDS = range(3)
SHORTEST_WINDOW = 32  # Samples. A shorter one has too few frequencies to tell rhythms apart.
NEIGHBOURS = 16  # Coefficients whose median variance is their level of noise.
FLOOR = 1e-6  # Of the usual power: it keeps silence finite.


class Family(NamedTuple):
    """Measures of a batch.

    Attributes:
        values: (trials, channels or pairs of channels, places).
        kind: one of ``KINDS``.
        noise: the variance that a measure has by chance alone. With None, it is read off the
            measure's neighbours.
    """

    values: Tensor
    kind: int
    noise: float | None = None

    def taken(self, places: Tensor) -> Tensor:
        """Some of the measures, by their places in a trial's flattened values."""
        return self.values.flatten(1)[:, places]


class Coupling:
    """A family of each pair of channels' coherency in a band, in and out of phase.

    The pairs are many, so they are all worked out only when their ``values`` are asked for.
    """

    kind = COUPLING

    def __init__(self, band: Tensor, pairs: Tensor) -> None:
        self.noise, self.pairs = 0.6 / band.shape[2], pairs
        self.band = band / (torch.view_as_real(band).flatten(2).norm(dim=2, keepdim=True) + 1e-15)

    @functools.cached_property
    def values(self) -> Tensor:
        """As (trials, pairs, 2)."""
        every = (self.band @ self.band.mH).flatten(1)
        return torch.view_as_real(every[:, self.pairs[0] * self.band.shape[1] + self.pairs[1]])

    def taken(self, places: Tensor) -> Tensor:
        """As for a ``Family``."""
        first, second = (self.band.index_select(1, at) for at in self.pairs[:, places // 2])
        coherency: Tensor = torch.linalg.vecdot(second, first)
        return coherency.real.where(places % 2 == 0, coherency.imag)


class SignalMeasures(nn.Module):
    """The time course, the power and the coupling of (trials, channels, time), in any unit."""

    kept = 64  # Of each family.
    centre: Tensor
    scale: Tensor

    def __init__(self, shape: Sequence[int]) -> None:
        super().__init__()
        channels, length = shape
        shorter = (length // 4, length // 16)
        self.windows = [length, *(size for size in shorter if size >= SHORTEST_WINDOW)]
        self.register_buffer("centre", torch.zeros(channels, 1))
        self.register_buffer("scale", torch.ones(channels, 1))
        for size in self.windows:
            self.register_buffer(f"usual_{size}", torch.ones(channels, 1, size // 2))

    def measure(self, blocks: Sequence[Tensor]) -> None:
        """Take each channel's level, its spread and its usual spectrum."""
        self.centre.copy_(torch.cat([block.mean(2) for block in blocks]).mean(0)[:, None])
        peaks = torch.cat([(block - self.centre).abs().amax(2) for block in blocks]).mean(0)
        self.scale.copy_(peaks.where(peaks > 0, 1)[:, None])
        for size in self.windows:
            spectra = (self._power(self._standard(block), size).mean(2) for block in blocks)
            usual = torch.stack([each.mean(0) for each in spectra]).mean(0)[:, None]
            self.get_buffer(f"usual_{size}").copy_(usual + FLOOR * usual.mean() + 1e-30)

    def forward(self, signals: Tensor) -> Iterator[Family | Coupling]:
        """The families, always in the same order."""
        signals = self._standard(signals)
        yield from (Family(values, COURSE) for values in _haar(signals))
        waves = _spectra(signals, signals.shape[2])[:, :, 0]
        yield Family(torch.view_as_real(waves).flatten(2), COURSE)
        for size in self.windows:
            yield from _bands(self._power(signals, size) / self.get_buffer(f"usual_{size}"))
        if signals.shape[1] > 1:
            yield from _coherencies(waves)

    def _standard(self, signals: Tensor) -> Tensor:
        return (signals - self.centre) / self.scale

    @staticmethod
    def _power(signals: Tensor, size: int) -> Tensor:
        waves = _spectra(signals, size)
        return waves.real.square() + waves.imag.square()


def _haar(signals: Tensor) -> Iterator[Tensor]:
    """Haar's wavelet coefficients, from the finest scale on.

    Then come the sums of some 20 parts of the trial, of 4 parts, and of all of it.
    """
    while signals.shape[2] >= 2 * NEIGHBOURS:
        signals = functional.pad(signals, (0, signals.shape[2] % 2), mode="replicate")
        even, odd = signals[..., ::2], signals[..., 1::2]
        yield even - odd
        signals = even + odd
    yield signals
    yield torch.stack([part.sum(2) for part in signals.tensor_split(4, 2)], 2)
    yield signals.sum(2, keepdim=True)


def _spectra(signals: Tensor, size: int) -> Tensor:
    """Fourier coefficients above 0 Hz, as (trials, channels, windows, frequencies).

    The whole trial is tapered at its edges alone. Shorter windows are Hann's, and overlap by half.
    """
    signals = signals - signals.mean(2, keepdim=True)
    place = (torch.arange(size, device=signals.device) + 0.5) / size
    edge = 0.1 if size == signals.shape[2] else 0.5
    taper = (torch.minimum(place, 1 - place).clamp(max=edge) * math.pi / 2 / edge).sin().square()
    waves: Tensor = torch.fft.rfft(signals.unfold(2, size, size // 2) * taper)
    return waves[..., 1:]


def _bands(power: Tensor) -> Iterator[Family]:
    """Log power in bands of 2, 8, 32 and more frequencies, and at last in all of them."""
    count, shared = (
        power.shape[3],
        1.15 if power.shape[2] == 1 else 2.0,
    )  # A taper joins neighbours.
    widths = [2 * 4**level for level in range(count.bit_length()) if 4 * 4**level <= count]
    for width in [*widths, count]:
        bands = power[..., : count // width * width].unflatten(3, (-1, width)).mean(4)
        noise = float(polygamma(1, max(width / shared, 1)))
        yield Family((bands + FLOOR).log().flatten(2), POWER, noise)


def _coherencies(waves: Tensor) -> Iterator[Coupling]:
    """Overall, and by octave."""
    count = waves.shape[2]
    pairs = torch.triu_indices(waves.shape[1], waves.shape[1], 1, device=waves.device)
    octaves = [(count >> n + 1, count >> n) for n in range(count.bit_length()) if count >> n >= 8]
    for low, high in [(0, count), *octaves, *([(0, octaves[-1][0])] if octaves else [])]:
        yield Coupling(waves[..., low:high], pairs)


class ImageMeasures(nn.Module):
    """Thumbnails and histograms of the edges' directions, of (images, channels, height, width)."""

    kept = 512
    LARGEST, THUMBNAIL, DIRECTIONS, CELLS = 64, 8, 8, (1, 4)
    scale: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("scale", torch.ones(()))

    def measure(self, blocks: Sequence[Tensor]) -> None:
        """Take the range of the pixels."""
        spread = max(block.max() for block in blocks) - min(block.min() for block in blocks)
        self.scale.copy_(spread.where(spread > 0, 1))

    def forward(self, images: Tensor) -> Iterator[Family]:
        """The families, always in the same order."""
        images = _pooled(images / self.scale, self.LARGEST)
        yield Family(_pooled(images, self.THUMBNAIL).flatten(1)[:, None], COURSE, 1e-3)
        padded = functional.pad(images, (1, 1, 1, 1), mode="replicate")
        down = padded[..., 2:, 1:-1] - padded[..., :-2, 1:-1]
        across = padded[..., 1:-1, 2:] - padded[..., 1:-1, :-2]
        turns = [2 * math.pi * n / self.DIRECTIONS for n in range(self.DIRECTIONS)]
        steepness = torch.hypot(down, across)
        # A slope counts for the directions within 45 degrees of its own.
        slopes = (math.cos(a) * down + math.sin(a) * across - 0.5**0.5 * steepness for a in turns)
        edges = torch.stack([slope.relu().mean(1) for slope in slopes], 1)
        edges = functional.avg_pool2d(edges, 5, 1, 2) if min(images.shape[2:]) >= 16 else edges
        for cells in self.CELLS:
            yield Family(_pooled(edges, cells).sqrt().flatten(1)[:, None], POWER, 1e-4)


def _pooled(images: Tensor, side: int) -> Tensor:
    return functional.adaptive_avg_pool2d(
        images, (min(images.shape[2], side), min(images.shape[3], side))
    )
