"""Learned features at many scales, for a few coordinates with sharp or fine structure."""

import itertools
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from fmca.errors import InputError
from fmca.errors.checks import require_integer
from fmca.networks.base import Calibrated, Network, ShapeError
from fmca.networks.mlp import hidden_layers
from fmca.storage import storable

MAX_NODES = 5_000_000
QUANTILES = 256


class Pyramid(Calibrated):
    """At each resolution, trainable values on a lattice, interpolated linearly between nodes.

    The result is a continuous function of the coordinates: nothing is binned.
    """

    quantiles: Tensor
    cells: Tensor
    strides: Tensor
    corners: Tensor

    def __init__(self, dimensions: int, resolutions: Sequence[int], channels: int) -> None:
        super().__init__()
        if sum((cells + 1) ** dimensions for cells in resolutions) > MAX_NODES:
            raise InputError(
                f"these resolutions are too fine for {dimensions} columns. "
                "Choose network=mlp, or lower network.resolutions."
            )
        cells = torch.tensor(list(resolutions))
        nodes = (cells + 1) ** dimensions
        strides = (cells + 1)[:, None] ** torch.arange(dimensions)
        steps = torch.tensor(list(itertools.product((0, 1), repeat=dimensions)))
        # Flat, because Muon would take a matrix for a layer's weights.
        self.values = nn.Parameter(0.01 * torch.randn(int(nodes.sum()) * channels))
        self.channels = channels
        self.register_buffer("quantiles", torch.zeros(dimensions, QUANTILES + 1))
        self.register_buffer("cells", cells[:, None].float())
        self.register_buffer("strides", strides)
        self.register_buffer("corners", (nodes.cumsum(0) - nodes)[:, None] + strides @ steps.T)

    def measure(self, inputs: Tensor) -> None:
        """Put the nodes close where the points are dense. Points out of range get the edge's."""
        self.quantiles.copy_(
            inputs.quantile(torch.linspace(0, 1, QUANTILES + 1).to(inputs), dim=0).T
        )

    def _ranks(self, inputs: Tensor) -> Tensor:
        columns = inputs.T.contiguous()
        above = torch.searchsorted(self.quantiles, columns).clamp(1, QUANTILES)
        low, high = self.quantiles.gather(1, above - 1), self.quantiles.gather(1, above)
        within = ((columns - low) / (high - low).clamp(min=1e-12)).clamp(0, 1)
        return ((above - 1 + within).T / QUANTILES).clamp(max=1 - 1e-6)

    def _surrounding(self, unit: Tensor) -> tuple[Tensor, Tensor]:
        """The nodes around each point and their weights, as (points, resolutions, corners)."""
        position = unit[:, None, :] * self.cells
        index = (position.long() * self.strides).sum(2, keepdim=True) + self.corners
        weights = torch.ones_like(position[..., :1])
        for share in position.frac().split(1, dim=2):
            weights = torch.stack([weights * (1 - share), weights * share], dim=3).flatten(2)
        return index, weights

    def forward(self, inputs: Tensor) -> Tensor:
        """The coordinates, centred, and their features at every resolution."""
        unit = self._ranks(inputs)
        index, weights = self._surrounding(unit)
        table = self.values.view(-1, self.channels)
        values = table.index_select(0, index.flatten()).view(*index.shape, -1)
        return torch.cat([4 * unit - 2, (weights[..., None] * values).sum(2).flatten(1)], dim=1)


class SummedPyramid(Pyramid):
    """A linear layer on fixed features: a tent around each node of each lattice.

    Its values form one matrix, so Muon moves all channels equally far, however faint their
    dependence, and moves a node less where it has few rows.
    """

    def __init__(self, dimensions: int, resolutions: Sequence[int], channels: int) -> None:
        super().__init__(dimensions, resolutions, channels)
        self.values = nn.Parameter(functional.normalize(self.values.detach().view(channels, -1)))

    def forward(self, inputs: Tensor) -> Tensor:
        """The sum over the resolutions."""
        index, weights = self._surrounding(self._ranks(inputs))
        table = self.values.T.contiguous()
        sums = functional.embedding_bag(
            index.flatten(1), table, mode="sum", per_sample_weights=weights.flatten(1)
        )
        return sums.mul(len(table) ** 0.5)


@storable
class PyramidMLP(Network):
    """An MLP on a ``Pyramid``. A plain MLP learns fine detail thousands of steps later.

    With ``summed``, the resolutions share their channels. ``depth=0`` then makes the outputs linear
    in fixed features, which loses the fewest faint components. The faintest few of any set of
    outputs are still slow to come, so ``spare`` adds outputs that the spectrum of trips leaves out.
    """

    def __init__(
        self,
        shape: Sequence[int],
        outputs: int,
        resolutions: Sequence[int] = (8, 32, 128, 512),
        channels: int = 4,
        width: int = 64,
        depth: int = 2,
        head: str = "standard",
        summed: bool = False,
        spare: int = 0,
    ) -> None:
        if len(shape) != 1:
            raise ShapeError("network=pyramid takes a few coordinates. Choose network=convnet.")
        require_integer("spare", spare, 0)
        stem = (SummedPyramid if summed else Pyramid)(shape[0], resolutions, channels)
        features = channels if summed else shape[0] + channels * len(resolutions)
        body = hidden_layers(features, width, depth, "silu") if depth else nn.Sequential()
        super().__init__(stem, body, width if depth else features, outputs + spare, head)
        self.spare = spare
