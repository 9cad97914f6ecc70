"""The gradient step of the solver's own two networks, written out.

They are so small that autograd's bookkeeping costs twice as much as their arithmetic, and
importing torch's optimisers takes longer than training them.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from fmca.networks.mlp import MLP

ONE = torch.ones((), dtype=torch.float32, device="cpu")


def small_network(inputs: int, outputs: int) -> MLP:
    """What ``SmallPair`` can train."""
    return MLP([inputs], outputs, 64 if inputs < 40 else 128, 2, "silu")


class SmallPair:
    """The gradient of the cost of two small networks' standardised outputs.

    The two networks' layers are stacked, so that one product serves both. The smaller is padded
    with units whose weights are 0, and stay so.

    Attributes:
        weights: all the parameters, which are views of it from now on.
        gradient: what ``measure`` last found.
        width: of the wider network.
    """

    def __init__(self, pair: nn.ModuleList, eps: float, beta: float) -> None:
        # In the order of the forward pass. ``modules`` gives the readout last.
        linear = ([m for m in net.modules() if isinstance(m, nn.Linear)] for net in pair)
        twins = list(zip(*linear, strict=True))
        shapes = []
        for layers in twins:
            outputs, inputs = map(max, *(layer.weight.shape for layer in layers))
            shapes += [torch.Size([2, outputs, inputs]), torch.Size([2, outputs, 1])]
        sizes = [shape.numel() for shape in shapes]
        self.weights, self.gradient, self.mean, self.square = torch.zeros(4, sum(sizes))

        def stacked(flat: Tensor) -> list[tuple[Tensor, Tensor]]:
            parts = list(map(Tensor.view, flat.split(sizes), shapes))
            return list(zip(parts[::2], parts[1::2], strict=True))

        self.layers, self.slopes = stacked(self.weights), stacked(self.gradient)
        for layers, stack in zip(twins, self.layers, strict=True):
            for side, layer in enumerate(layers):
                weight, bias = _part(stack, side, layer)
                layer.weight.data = weight.copy_(layer.weight.data)
                layer.bias.data = bias.copy_(layer.bias.data)
        self.width, outputs = shapes[0][1], shapes[-1][1]
        own = torch.block_diag(*torch.ones(2, outputs, outputs))
        self.masks, self.ridge = torch.stack([torch.ones_like(own), own]), eps * torch.eye(len(own))
        self.beta, self.steps, self.average = beta, 0, torch.zeros_like(own)

    def measure(self, batch: Sequence[Tensor]) -> None:
        """The gradient that ``FMCALoss(eps, beta=beta)`` behind a batch norm would give."""
        columns = torch.zeros(2, len(batch[0]), self.layers[0][0].shape[2])
        for side, rows in enumerate(batch):
            columns[side, :, : rows.shape[1]] = rows
        inputs, gates = [columns.mT], []  # Each is (2, units, rows).
        for weight, bias in self.layers[:-1]:
            sums = torch.baddbmm(bias, weight, inputs[-1])
            gates.append(sums.sigmoid())
            inputs.append(sums.mul_(gates[-1]))
        outputs = torch.bmm(self.layers[-1][0], inputs[-1])  # Centring would undo the bias.
        error = self._cost_gradient(outputs.flatten(0, 1)).view_as(outputs)
        for depth, (of_weight, of_bias) in reversed(list(enumerate(self.slopes))):
            torch.bmm(error, inputs[depth].mT, out=of_weight)
            torch.sum(error, 2, keepdim=True, out=of_bias)
            if depth:  # The slope of h = a σ(a) is h + σ (1 - h).
                slope = inputs[depth].lerp_(ONE, gates[depth - 1])
                error = torch.bmm(self.layers[depth][0].mT, error).mul_(slope)

    def _cost_gradient(self, outputs: Tensor) -> Tensor:
        """By both networks' outputs, as (outputs, rows)."""
        rows = outputs.shape[1]
        outputs -= outputs.mean(1, keepdim=True)
        covariance = outputs @ outputs.T / rows
        scales = (covariance.diagonal() + 1e-5).rsqrt()
        scales = scales.outer(scales)
        joint = covariance * scales
        self.steps += 1
        self.average.lerp_(joint, (1 - self.beta) / (1 - self.beta**self.steps))
        whole, apart = torch.linalg.inv(self.ridge.addcmul(self.average, self.masks))
        slope: Tensor = whole - apart
        slope.diagonal().sub_((slope * joint).sum(0))  # Standardising undoes a change of scale.
        return (slope * scales * (2 / rows)) @ outputs

    def descend(self, rate: float, betas: tuple[float, float], decay: float) -> None:
        """A step of AdamW."""
        first, second = ((1 - beta) / (1 - beta**self.steps) for beta in betas)
        self.mean.lerp_(self.gradient, first)
        self.square.lerp_(self.gradient.square(), second)
        scale = self.square.sqrt().add_(1e-8)
        self.weights.mul_(1 - rate * decay).addcdiv_(self.mean, scale, value=-rate)


def _part(stack: tuple[Tensor, Tensor], side: int, layer: nn.Linear) -> tuple[Tensor, Tensor]:
    """One layer's weight and bias, without the padding."""
    weight, bias = (both[side, : layer.out_features] for both in stack)
    return weight[:, : layer.in_features], bias[:, 0]
