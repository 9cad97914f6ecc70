"""The gradient step of the solver's own two networks, written out.

They are so small that autograd's bookkeeping costs twice as much as their arithmetic, and
importing torch's optimisers takes longer than training them.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.functional import silu
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from fmca.networks.mlp import MLP


def small_network(inputs: int, outputs: int) -> MLP:
    """What ``SmallPair`` can train."""
    return MLP([inputs], outputs, 64 if inputs < 40 else 128, 2, "silu")


class SmallPair:
    """The gradient of the cost of two small networks' standardised outputs.

    Attributes:
        weights: all the parameters, which are views of it from now on.
        gradient: what ``measure`` last found.
    """

    def __init__(self, pair: nn.ModuleList, eps: float, beta: float) -> None:
        self.weights = parameters_to_vector(pair.parameters()).detach()
        vector_to_parameters(self.weights, pair.parameters())
        self.gradient, self.mean, self.square = torch.zeros(3, len(self.weights))
        parts = self.gradient.split([p.numel() for p in pair.parameters()])
        self.grads: dict[Tensor, Tensor] = {
            p: part.view_as(p) for p, part in zip(pair.parameters(), parts, strict=True)
        }
        # In the order of the forward pass. ``modules`` gives the readout last.
        self.layers = [[m for m in net.modules() if isinstance(m, nn.Linear)] for net in pair]
        self.widths = [layers[-1].out_features for layers in self.layers]
        own = torch.block_diag(*(torch.ones(k, k) for k in self.widths))
        self.masks, self.ridge = torch.stack([torch.ones_like(own), own]), eps * torch.eye(len(own))
        self.beta, self.steps, self.average = beta, 0, torch.zeros_like(own)

    @torch.no_grad()
    def measure(self, batch: Sequence[Tensor]) -> None:
        """The gradient that ``FMCALoss(eps, beta=beta)`` behind a batch norm would give."""
        passes = [_forward(layers, rows) for layers, rows in zip(self.layers, batch, strict=True)]
        outputs = torch.cat([sums[-1] for _, sums in passes], dim=1)
        outputs -= outputs.mean(0)
        covariance = outputs.T @ outputs / len(outputs)
        scales = (covariance.diagonal() + 1e-5).rsqrt()
        scales = scales[:, None] * scales
        joint = covariance * scales
        self.steps += 1
        self.average.lerp_(joint, (1 - self.beta) / (1 - self.beta**self.steps))
        whole, apart = torch.linalg.inv(self.average * self.masks + self.ridge)
        slope = whole - apart
        slope.diagonal().sub_((slope * joint).sum(0))  # Standardising undoes a change of scale.
        errors = outputs @ (slope * scales * (2 / len(outputs)))
        for layers, (inputs, sums), error in zip(
            self.layers, passes, errors.split(self.widths, dim=1), strict=True
        ):
            for depth, layer in reversed(list(enumerate(layers))):
                torch.mm(error.T, inputs[depth], out=self.grads[layer.weight])
                torch.sum(error, 0, out=self.grads[layer.bias])
                if depth:
                    error = torch.ops.aten.silu_backward(error @ layer.weight, sums[depth - 1])

    def descend(self, rate: float, betas: tuple[float, float], decay: float) -> None:
        """A step of AdamW."""
        first, second = ((1 - beta) / (1 - beta**self.steps) for beta in betas)
        self.mean.lerp_(self.gradient, first)
        self.square.lerp_(self.gradient.square(), second)
        scale = self.square.sqrt().add_(1e-8)
        self.weights.mul_(1 - rate * decay).addcdiv_(self.mean, scale, value=-rate)


def _forward(layers: list[nn.Linear], rows: Tensor) -> tuple[list[Tensor], list[Tensor]]:
    """Each layer's inputs, and its sums before the activation."""
    inputs: list[Tensor] = []
    sums: list[Tensor] = []
    for layer in layers:
        inputs.append(silu(sums[-1]) if sums else rows)
        sums.append(torch.addmm(layer.bias, inputs[-1], layer.weight.T))
    return inputs, sums
