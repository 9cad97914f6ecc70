"""A model's bases as plain torch modules."""

import copy
from collections import OrderedDict

import numpy as np
import torch
from torch import Tensor, nn

from fmca.core.decomposition import Bases
from fmca.errors import InputError
from fmca.hardware.gpu import like_weights
from fmca.tables.encoding import Encoder

SIDES = ("x", "u")


def with_bases(network: nn.Module, bases: Bases, before: nn.Module | None = None) -> nn.Module:
    """A copy of the network, and then a linear layer that gives the bases."""
    like = like_weights(network)
    linear = nn.utils.skip_init(
        nn.Linear, *bases.weight.shape, dtype=like.dtype, device=like.device
    )
    linear.load_state_dict({"weight": bases.weight.T, "bias": bases.bias})
    first = {} if before is None else {"inputs": before}
    layers = first | {"network": copy.deepcopy(network), "bases": linear}
    return nn.Sequential(OrderedDict(layers)).eval()


class NormalScores(nn.Module):
    """From a numeric table's columns to their normal scores, as a fit has ranked them."""

    columns: Tensor
    values: Tensor
    scores: Tensor

    def __init__(self, columns: Tensor, values: Tensor, scores: Tensor) -> None:
        super().__init__()
        for name, tensor in (("columns", columns), ("values", values), ("scores", scores)):
            self.register_buffer(name, tensor)

    @classmethod
    def of(cls, encoder: Encoder) -> "NormalScores":
        """Labels and lags have no place in a tensor of rows."""
        if encoder.categorical or encoder.lag or not encoder.numeric:
            raise InputError(
                f"{encoder.side} has labels or lags, which a torch module cannot take as they are. "
                "Use transform, or give numeric columns."
            )
        knots = max(len(code.values) for code in encoder.numeric)
        values, scores = (
            torch.tensor(np.stack([np.pad(each, (0, knots - len(each)), "edge") for each in part]))
            for part in zip(
                *((c.values + float(c.origin), c.scores) for c in encoder.numeric), strict=True
            )
        )
        return cls(torch.tensor([code.column for code in encoder.numeric]), values, scores)

    def forward(self, rows: Tensor) -> Tensor:
        """Interpolate between the fitted values."""
        given = rows.reshape(rows.shape[0], -1)[:, self.columns].T.to(self.values.dtype)
        given = given.clamp(self.values[:, :1], self.values[:, -1:]).contiguous()
        above = torch.searchsorted(self.values, given).clamp(min=1)
        low, high = (self.values.gather(1, at) for at in (above - 1, above))
        ends = (self.scores.gather(1, at) for at in (above - 1, above))
        return torch.lerp(next(ends), next(ends), (given - low) / (high - low)).T.float()
