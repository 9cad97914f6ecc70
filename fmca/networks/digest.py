"""A few hundred numbers for a signal or an image, chosen without a look at its partner.

A long trial has far more measures than there are trials. Those that tell trials apart vary more
than chance would make them, so they are kept, and then combined into principal components. That is
the sparse PCA of Johnstone and Lu, with each measure weighed by its variance beyond chance.
"""

import itertools
import math
from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional

from fmca.core.linalg import principal_axes
from fmca.networks.base import Calibrated
from fmca.networks.measures import (
    COUPLING,
    COURSE,
    KINDS,
    NEIGHBOURS,
    POWER,
    ImageMeasures,
    SignalMeasures,
)
from fmca.storage import storable

BLOCK_VALUES = 2_000_000
CHANCE_LENGTH = 15  # Over the root of the trials, it is about what shrunk noise gives a component.
REACH = 4  # Standard deviations. Further values are clipped, so that no odd trial is a component.


@storable
class Digest(Calibrated):
    """Gives the principal components of each kind of measure, and then the kept measures.

    All have variance 1, or are 0: components that are no more than noise, and constant measures.

    Args:
        shape: (channels, time) or (channels, height, width).
        components: the most of each kind.
    """

    index: Tensor
    mean: Tensor
    gain: Tensor
    axes: Tensor
    lengths: Tensor

    def __init__(self, shape: Sequence[int], components: int) -> None:
        super().__init__()
        self.shape, self.components = list(shape), components
        self.measures = SignalMeasures(shape) if len(shape) == 2 else ImageMeasures()
        families = list(self.measures(torch.zeros(1, *shape, device="cpu")))
        self.layouts = [(*family.values.shape[1:], family.kind) for family in families]
        most = max(self.measures.kept, shape[0])
        self.sizes = [min(rows * places, most) for rows, places, _ in self.layouts]
        self.register_buffer("index", torch.cat([torch.arange(size) for size in self.sizes]))
        self.register_buffer("mean", torch.zeros(sum(self.sizes)))
        self.register_buffer("gain", torch.zeros(sum(self.sizes)))
        self.register_buffer("axes", torch.zeros(sum(self.sizes), len(KINDS) * components))
        self.register_buffer("lengths", torch.zeros(len(KINDS) * components))  # In units of noise.

    @property
    def block(self) -> int:
        """How many trials to measure at once."""
        return BLOCK_VALUES // sum(rows * places for rows, places, _ in self.layouts) + 1

    def measure(self, inputs: Tensor) -> None:
        """Choose the measures, and find their components."""
        blocks = inputs.split(self.block)
        self.measures.measure(blocks)
        families = list(self.measures(inputs[:1]))
        origins = [family.values[0] for family in families]  # Sums about a trial keep their digits.
        sums = [torch.zeros(2, *origin.shape) for origin in origins]
        for block in blocks:
            for total, origin, family in zip(sums, origins, self.measures(block), strict=True):
                change = family.values - origin
                total[0].add_(change.sum(0), alpha=1 / len(inputs))
                total[1].add_(change.square_().sum(0), alpha=1 / len(inputs))
        chosen = []
        for (mean, square), origin, family, size in zip(
            sums, origins, families, self.sizes, strict=True
        ):
            variance = (square - mean.square()).clamp(min=0)
            ratio = variance / (family.noise or _noise(variance))
            best = ratio.flatten().topk(size).indices.sort().values
            chosen.append([best, *(v.flatten()[best] for v in (origin + mean, variance, ratio))])
        index, mean, variance, ratio = map(torch.cat, zip(*chosen, strict=True))
        self.index.copy_(index)
        self.mean.copy_(mean)
        self.gain.copy_(variance.rsqrt().where(ratio > 1e-4, 0))
        self._find_axes(self.kept(inputs), ratio)

    def _find_axes(self, kept: Tensor, ratio: Tensor) -> None:
        weight = ratio.sqrt() * (1 - 1 / ratio).clamp(min=1e-3)  # In units of noise, and shrunk.
        kinds = torch.tensor([kind for *_, kind in self.layouts])
        kinds = kinds.repeat_interleave(torch.tensor(self.sizes))
        least = min(max(CHANCE_LENGTH / math.sqrt(len(kept)), 0.5), 1)
        centred = (kept - kept.mean(0)) * weight
        self.axes.zero_()
        self.lengths.zero_()
        for kind in kinds.unique().tolist():
            own = (kinds == kind).nonzero()[:, 0]
            variances, axes = principal_axes(centred[:, own].double())
            lengths = variances.sqrt()
            beyond_noise = max(int((lengths > least).sum()), int(lengths[0] > 0))
            count, first = min(beyond_noise, self.components), kind * self.components
            self.lengths[first : first + count] = lengths[:count]
            axes = axes[:, :count] * axes[:, :count].sum(0).sign() / lengths[:count]
            self.axes[own, first : first + count] = axes.float() * weight[own, None]

    def kept(self, inputs: Tensor) -> Tensor:
        """The kept measures, standardised."""
        indices = self.index.split(self.sizes)

        def of(block: Tensor) -> Tensor:
            families = zip(self.measures(block), indices, strict=True)
            return torch.cat([family.taken(at) for family, at in families], 1)

        values = torch.cat([of(block) for block in inputs.split(self.block)])
        return ((values - self.mean) * self.gain).clamp(-REACH, REACH)

    def forward(self, inputs: Tensor) -> Tensor:
        """The components and the kept measures, side by side."""
        kept = self.kept(inputs)
        return torch.cat([kept @ self.axes, kept], 1)

    def plain(self) -> list[slice]:
        """Among the kept measures: each channel's mean, its coarsest course and its whole power."""
        ends = itertools.pairwise(itertools.accumulate(self.sizes, initial=0))
        parts = zip(self.layouts, itertools.starmap(slice, ends), strict=True)
        few = {COURSE: 4, POWER: 1, COUPLING: 0}
        return [part for (_, places, kind), part in parts if places <= few[kind]]

    def channels(self) -> Tensor:
        """For each kept measure, the two channels that it reads, which may be the same."""
        pairs = torch.triu_indices(self.shape[0], self.shape[0], 1).T
        found = []
        for (_, places, kind), at in zip(self.layouts, self.index.split(self.sizes), strict=True):
            row = at // places
            found.append(pairs[row] if kind == COUPLING else row[:, None].expand(-1, 2))
        return torch.cat(found)


def _noise(variance: Tensor) -> Tensor:
    """The median among each coefficient's neighbours. An event or a rhythm raises only a few."""
    count, size = variance.shape[1], min(2 * NEIGHBOURS, variance.shape[1])
    padded = functional.pad(variance, (0, -count % size), mode="reflect")
    medians = padded.unflatten(1, (-1, size)).median(2).values.repeat_interleave(size, 1)
    noise: Tensor = medians[:, :count] + 1e-6 * variance.mean(1, keepdim=True) + 1e-12
    return noise
