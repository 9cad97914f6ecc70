"""Several small networks of one shape, which take their steps together.

They are so small that a step's bookkeeping costs more than its arithmetic. With their layers
stacked, one product serves them all.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn


class StackedMLPs(nn.Module):
    """``count`` MLPs with layers of these ``sizes``, and SiLU between them."""

    def __init__(self, count: int, sizes: Sequence[int], generator: torch.Generator) -> None:
        super().__init__()
        for depth, (before, after) in enumerate(pairwise(sizes)):
            for name, rows in (("weight", before), ("bias", 1)):
                draws = 2 * torch.rand(count, rows, after, generator=generator).float() - 1
                self.register_parameter(f"{name}{depth}", nn.Parameter(draws / math.sqrt(before)))

    def forward(self, rows: Tensor, member: int | None = None) -> Tensor:
        """Of a stack of batches, one for each network; or of one ``member``'s batch."""
        add = torch.baddbmm if member is None else torch.addmm
        for depth, (weight, bias) in enumerate(self._layers(member)):
            rows = add(bias, nn.functional.silu(rows) if depth else rows, weight)
        return rows

    def share(self, member: int, network: nn.Module) -> None:
        """From now on, the linear layers of ``network`` have one member's weights."""
        linear = (layer for layer in network.modules() if isinstance(layer, nn.Linear))
        for layer, (weight, bias) in zip(linear, self._layers(member), strict=True):
            layer.weight.data, layer.bias.data = weight.data.T, bias.data[0]

    def _layers(self, member: int | None) -> list[tuple[Tensor, Tensor]]:
        own = [each if member is None else each[member] for each in self.parameters(recurse=False)]
        return list(zip(own[::2], own[1::2], strict=True))
