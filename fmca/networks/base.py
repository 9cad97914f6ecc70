"""What every network shares: a float32 last layer, and a choice of head."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor, nn

from fmca.errors import InputError, require_choice, require_integer


def _standard(outputs: int) -> nn.Module:
    return nn.BatchNorm1d(outputs, affine=False)


class _SharpSoftmax(nn.Softmax):
    """For standardised logits: none can stay below the others everywhere, so no state dies."""

    def forward(self, input: Tensor) -> Tensor:
        return super().forward(4 * input)


# "standard" and "sphere" centre the outputs. Otherwise the constant function, whose λ = 1 is free
# to have, draws the gradient away from the others. They also fix the scale, so that ε holds.
HEADS: dict[str, Callable[[int], nn.Module]] = {
    "linear": lambda _: nn.Identity(),
    "sigmoid": lambda _: nn.Sigmoid(),
    # Behind wide layers with no batch norm, a plain sigmoid saturates within some hundred steps.
    "standard_sigmoid": lambda outputs: nn.Sequential(_standard(outputs), nn.Sigmoid()),
    "softmax": lambda _: nn.Softmax(1),
    "states": lambda outputs: nn.Sequential(_standard(outputs), _SharpSoftmax(1)),
    "standard": _standard,
    "sphere": lambda outputs: nn.Sequential(
        _standard(outputs), nn.RMSNorm(outputs, eps=1e-6, elementwise_affine=False)
    ),
}


class Network(nn.Module):
    """stem, body, a linear readout, head.

    Only the body runs under autocast: bfloat16 has three digits, too few for raw coordinates
    going in or for outputs that are about to be whitened.
    """

    def __init__(
        self, stem: nn.Module, body: nn.Module, features: int, outputs: int, head: str
    ) -> None:
        super().__init__()
        require_choice("head", head, HEADS)
        require_integer("the number of outputs", outputs, 1)
        self.stem, self.body, self.head = stem, body, HEADS[head](outputs)
        self.readout = nn.Linear(features, outputs)

    def forward(self, inputs: Tensor) -> Tensor:
        """Outputs for a batch."""
        dtype = self.readout.weight.dtype
        with torch.autocast(inputs.device.type, enabled=False):
            hidden = self.stem(inputs.to(dtype))
        hidden = self.body(hidden)
        with torch.autocast(inputs.device.type, enabled=False):
            outputs: Tensor = self.head(self.readout(hidden.to(dtype)))
        return outputs

    @torch.no_grad()
    def calibrate(self, inputs: Tensor) -> "Network":
        """Set what is measured and not trained, from a sample: input scales, batch statistics."""
        for layer in self.modules():
            if isinstance(layer, Calibrated):
                layer.measure(inputs.to(self.readout.weight.dtype))
        norms = [m for m in self.modules() if isinstance(m, nn.BatchNorm1d | nn.BatchNorm2d)]
        if norms:
            torch.optim.swa_utils.update_bn([inputs[:256]], self)
        return self


class Calibrated(nn.Module):
    """A first layer that is set from a sample of the inputs."""

    def measure(self, inputs: Tensor) -> None:
        """Set the layer's buffers."""
        raise NotImplementedError


NetworkFactory = Callable[..., Network]


def require_images(shape: Sequence[int]) -> None:
    """Refuse to build a convolutional network for vectors."""
    if len(shape) != 3:
        raise InputError("this network takes images, and the data is vectors. Choose network=mlp.")


def build(factory: NetworkFactory, sample: Tensor) -> Network:
    """A network for inputs like ``sample``, calibrated on it."""
    return factory(shape=list(sample.shape[1:])).calibrate(sample)
